"""The process tree that is found in traces, with the measurements that belong to each block."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from wfqos.mining.traces import Call


@dataclass(eq=False)
class Gap:
    """Time that `parent` spent outside its calls, once for each execution of some block."""

    parent: Call
    times: list[float]
    runs: list[int]


@dataclass(eq=False)
class Site:
    """A place where an operation is called. With a `body`, `times` are what that leaves over.

    `retries` has the attempts of each call that needed several.
    """

    calls: list[Call]
    times: list[float]
    parent: Call | None
    body: Block | None = None
    retries: list[list[Call]] = field(default_factory=list)


@dataclass(eq=False)
class Steps:
    parts: list[Block]
    name: str | None = None


@dataclass(eq=False)
class Parallel:
    """In a task graph, `before` has for each branch the branches that it waits for."""

    branches: list[Block]
    before: Sequence[list[int]] = ()


@dataclass(eq=False)
class Choice:
    """`taken` has each visit's branch, and `delays` the time that a branch adds around itself."""

    branches: list[Block]
    taken: list[int]
    delays: list[float]
    by_slowest: bool = False


@dataclass(eq=False)
class Repeat:
    """`counts` has each visit's passes, `concurrency` at a time (0 is all), `pause` between two."""

    body: Block
    counts: list[int]
    concurrency: int = 1
    pause: Gap | None = None


Block = Gap | Site | Steps | Parallel | Choice | Repeat


def walk(block: Block) -> Iterator[Block]:
    """The block and all inside it, in order."""
    pending = [block]
    while pending:
        yield (block := pending.pop())
        match block:
            case Steps(parts=inner) | Parallel(branches=inner) | Choice(branches=inner):
                pending += reversed(inner)
            case Site(body=body) if body:
                pending.append(body)
            case Repeat():
                pending += [block.pause, block.body] if block.pause else [block.body]


def fails_itself(call: Call) -> bool:
    """A failure that only passes on that of a call inside is not another one."""
    return call.failed and not any(inner.failed for inner in call.walk()[1:])
