"""Activities that can end in more than one way, and how they combine.

For each way of ending, an activity has a probability and the block that runs in that case.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from wfqos.expressions.passes import Passes
from wfqos.reduction.blocks import (
    NOTHING,
    Block,
    Parallel,
    Pool,
    Repeat,
    choice,
    parallel,
    repeat,
    series,
)
from wfqos.reduction.episodes import (
    LOST,
    NORMAL,
    Contest,
    Ended,
    Group,
    Refilled,
    endings_of,
    is_failure,
    settled,
)

Key = TypeVar("Key", bound=Hashable)
Cases = dict[Key, tuple[float, Block]]

Endings = Cases[int]

_MOST_ALTERNATIVES = 256


def deterministic(block: Block, ending: int = NORMAL) -> Endings:
    return {ending: (1.0, block)}


def merge_cases(cases: Iterable[tuple[Key, float, Block]]) -> Cases[Key]:
    """Makes one case of all that have the same key."""
    options: dict[Key, list[tuple[float, Block]]] = {}
    for key, probability, block in cases:
        options.setdefault(key, []).append((probability, block))
    return {key: (sum(p for p, _ in found), choice(found)) for key, found in options.items()}


def regrouped(endings: Endings) -> Endings:
    """The same endings. Weighted ones become one episode, whose figures are worked out once."""
    blocks = [block for _, block in endings.values()]
    if not any(block.is_weighted for block in blocks):
        return endings
    if len(blocks) == 1:
        return deterministic(settled(blocks[0]), *endings)
    episodes = {block.episode if isinstance(block, Ended) else None for block in blocks}
    return endings if len(episodes) == 1 and all(episodes) else endings_of(Group((endings,)))


def concluded(ending: int, block: Block) -> Block:
    """The block of an ending that nothing is left to take."""
    return series([block, LOST]) if is_failure(ending) else block


def as_one(endings: Endings) -> Block:
    """The work up to the run's end, whichever way it ends."""
    return settled(choice([(p, concluded(end, block)) for end, (p, block) in endings.items()]))


def mixed(options: Iterable[tuple[float, Endings]]) -> Endings:
    return merge_cases(
        (ending, share * probability, block)
        for share, endings in options
        if share
        for ending, (probability, block) in endings.items()
    )


def followed(first: Endings, sequels: dict[int, Endings]) -> Endings:
    """`first`, and after each of its endings what `sequels` has for that ending."""
    return merge_cases(
        (later, probability * share, series([block, more]))
        for ending, (probability, block) in first.items()
        for later, (share, more) in sequels.get(ending, deterministic(NOTHING, ending)).items()
    )


def then(first: Endings, second: Endings) -> Endings:
    return followed(first, {NORMAL: second})


def side_by_side(
    branches: Sequence[Cases[Key]],
    start: Key,
    merge: Callable[[Key, Key], Key],
    *,
    by_outcome: bool = False,
) -> Cases[Key]:
    """Independent branches in parallel; `merge` gives the key of two of them together.

    Cases of a branch that lead to the same key stay one part, so that they do not multiply.
    """

    def joined(ways: list[tuple[Key, float, list[Block]]]) -> Cases[Key]:
        return merge_cases(
            (key, p, parallel(parts, by_outcome=by_outcome)) for key, p, parts in ways
        )

    ways: list[tuple[Key, float, list[Block]]] = [(start, 1.0, [])]
    for branch in branches:
        grown = []
        for key, probability, parts in ways:
            cases = merge_cases((merge(key, own), p, block) for own, (p, block) in branch.items())
            for merged, (share, block) in cases.items():
                longer = parts if len(cases) == 1 else parts.copy()
                longer.append(block)
                grown.append((merged, probability * share, longer))
        ways = grown
        if len(ways) > _MOST_ALTERNATIVES:
            ways = [(key, p, [block]) for key, (p, block) in joined(ways).items()]
    return joined(ways)


def together(*branches: Endings, by_outcome: bool = False) -> Endings:
    """Parallel branches, of which the first to end early cancels the rest."""
    busy = tuple(regrouped(own) for own in branches if own != deterministic(NOTHING))
    has_work = any(block is not NOTHING for own in busy for _, block in own.values())
    if busy[1:] and has_work and any(own.keys() != {NORMAL} for own in busy):
        return endings_of(Contest(busy, need=len(busy)))
    return side_by_side(busy, NORMAL, max, by_outcome=by_outcome)


def counted(body: Endings, iterations: float, concurrency: int) -> Endings:
    """A loop of `iterations` passes on average, of which `concurrency` run at a time."""
    passes = Passes.counted(iterations)
    unfolded = mixed(
        (share, _pooled(body, count, concurrency))
        for share, count in ((1 - passes.extra, passes.least), (passes.extra, passes.least + 1))
    )
    if body.keys() != {NORMAL} or unfolded[NORMAL][1] is NOTHING:
        return unfolded
    block = body[NORMAL][1]
    if concurrency == 1:
        return deterministic(repeat(block, passes))
    return deterministic(Repeat((block,), passes, in_waves=unfolded[NORMAL][1]))


def geometric(body: Endings, again: float, tests_first: bool) -> Endings:
    """A loop that goes round with probability `again`."""
    if body.keys() == {NORMAL}:
        return deterministic(repeat(body[NORMAL][1], Passes(0 if tests_first else 1, repeat=again)))
    survival, block = body.get(NORMAL, (0.0, NOTHING))
    onward = again * survival
    early = {ending: case for ending, case in body.items() if ending != NORMAL}
    if tests_first:
        last = [(1 - again, deterministic(NOTHING)), (again, early)]
    else:
        last = [(survival * (1 - again), deterministic(block)), (1.0, early)]
    rounds = repeat(block, Passes(0, repeat=onward))
    return then(deterministic(rounds), mixed((share / (1 - onward), end) for share, end in last))


def capped(body: Endings, again: float, tests_first: bool, most: int) -> Endings:
    """A loop that goes round with probability `again`, but makes at most so many passes."""
    rest = deterministic(NOTHING)
    for left in range(1, most + 1):
        rest = then(body, rest)
        if tests_first or left < most:
            rest = mixed([(again, rest), (1 - again, deterministic(NOTHING))])
        rest = regrouped(rest)
    return rest


def _pooled(body: Endings, count: int, slots: int) -> Endings:
    waves = _waves(body, count, slots)
    if not 1 < slots < count or NORMAL not in body or body[NORMAL][1] is NOTHING:
        return waves
    item = body[NORMAL][1]
    if body.keys() == {NORMAL}:
        return deterministic(Pool((waves[NORMAL][1],), item, count, slots))
    return endings_of(Refilled((waves,), item, count, slots))


def _waves(body: Endings, count: int, concurrency: int) -> Endings:
    width = min(concurrency or count, count)
    if not width:
        return deterministic(NOTHING)
    full, rest = divmod(count, width)
    return then(_in_turn(_at_once(body, width), full), _at_once(body, rest))


def _in_turn(body: Endings, count: int) -> Endings:
    if body.keys() == {NORMAL}:
        return deterministic(repeat(body[NORMAL][1], Passes(count)))
    return doubled(body, count, then)


def _at_once(body: Endings, count: int) -> Endings:
    if count > 1 and body.keys() == {NORMAL} and (block := body[NORMAL][1]) is not NOTHING:
        return deterministic(Parallel((block,), copies=count))
    return doubled(body, count, together)


def doubled(body: Endings, count: int, combine: Callable[[Endings, Endings], Endings]) -> Endings:
    if count <= 1:
        return body if count else deterministic(NOTHING)
    half = doubled(body, count // 2, combine)
    even = regrouped(combine(half, half))
    return regrouped(combine(even, body)) if count % 2 else even
