"""Makes isolated scopes take turns where they could run at once and share a variable."""

from __future__ import annotations

import re
from collections import defaultdict
from functools import partial
from itertools import filterfalse, pairwise
from typing import NamedTuple

from wfqos.formats.bpel.document import Document, is_on
from wfqos.formats.bpel.tree import (
    Tree,
    awaiting,
    holds,
    is_linked,
    is_work,
    with_source,
)
from wfqos.formats.unread import Unread
from wfqos.formats.xml import Element
from wfqos.workflow.activities import Activity, Flow, Link, Loop, changed
from wfqos.workflow.kinds import lets_links_in

_SWITCHES = ("isolated", "variableAccessSerializable", "containerAccessSerializable")
_IN_EXPRESSION = re.compile(r"""\$([^\W\d][\w-]*)|get(?:Variable|Container)\w+\(\s*['"]([^'"]+)""")
_READ = ("inputVariable", "inputContainer", "fromVariable", "faultVariable")
_WRITTEN = ("outputVariable", "outputContainer", "toVariable")
_WRITERS = ("to", "receive", "onMessage")
_AT_ONCE = "isolated scopes run side by side here, though an engine may make them take turns"


class _Access(NamedTuple):
    """The declarations, outside a scope, of the variables that it uses and of those it changes."""

    used: set[Element]
    written: set[Element]


def _isolated_scopes(document: Document) -> list[Element]:
    return [scope for scope in document.every("scope") if any(is_on(scope, s) for s in _SWITCHES)]


def with_scopes_in_turn(
    root: Activity, document: Document, made: dict[Element, Activity], unread: Unread
) -> Activity:
    """`made` has the activity of each element, and is brought up to date."""
    tree = Tree(root)
    working = [e for e in _isolated_scopes(document) if holds([made[e]], is_work)]
    if not working:
        return root
    by_flow: dict[Activity, dict[Activity, _Access]] = defaultdict(dict)
    for element in working:
        scope = made[element]
        if scope not in tree and next(element.iterancestors("{*}flow"), None) is not None:
            unread.assume(_AT_ONCE, scope.place)
        for outer in tree.path(scope)[1:] if scope in tree else ():
            if isinstance(outer, Flow):
                by_flow[outer][scope] = _access(document, element)
        for outer_element in element.iterancestors():
            loop = made.get(outer_element)
            if isinstance(loop, Loop) and loop.concurrency != 1 and loop in tree:
                written = _access(document, element, outer_element).written
                _passes_in_turn(tree, loop, scope, bool(written), unread)
    for flow, scopes in by_flow.items():
        _branches_in_turn(tree, flow, scopes, unread)
    if (edited := tree.edited()) is not None:
        made.update({element: tree.successors.get(old, old) for element, old in made.items()})
        return edited
    unread.assume(_AT_ONCE, document.place(working[0]))
    return root


def _access(document: Document, scope: Element, private: Element | None = None) -> _Access:
    """What is declared inside `private`, or else inside the scope, is shared with nobody."""
    used: set[str | None] = set()
    written: set[str | None] = set()
    for element in scope.iter():
        own = [element.get("variable"), element.get("container")]
        texts = " ".join([element.text or "", *map(str, element.values())])
        own += [plain or quoted for plain, quoted in _IN_EXPRESSION.findall(texts)]
        used.update(own, map(element.get, (*_READ, *_WRITTEN)))
        written.update(
            map(element.get, _WRITTEN), own if document.word(element) in _WRITERS else ()
        )
    declared: dict[str | None, Element | None] = {}
    is_private = True
    for outer in (scope, *scope.iterancestors()):
        for group in ("variables", "containers"):
            for variable in document.children(outer, group[:-1], group):
                declared.setdefault(variable.get("name", ""), None if is_private else variable)
        is_private = is_private and outer is not (scope if private is None else private)

    def shared(names: set[str | None]) -> set[Element]:
        return {found for name in names if (found := declared.get(name)) is not None}

    return _Access(shared(used), shared(written))


def _passes_in_turn(tree: Tree, loop: Loop, scope: Activity, writes: bool, unread: Unread) -> None:
    own = set(scope.walk())
    if writes and not holds([loop], lambda part: is_work(part) and part not in own):
        tree.edit(loop, lambda edited: changed(edited, concurrency=1))
    else:
        unread.assume(_AT_ONCE, scope.place)


def _branches_in_turn(
    tree: Tree, flow: Activity, scopes: dict[Activity, _Access], unread: Unread
) -> None:
    import networkx as nx

    # No link enters a loop or a time-out, so that takes the turn as a whole.
    paths = {scope: tree.path(scope, flow) for scope in scopes}
    units = {
        scope: next(filterfalse(lets_links_in, path[::-1]), scope) for scope, path in paths.items()
    }
    if len({path[-1] for path in paths.values()}) < 2:
        return
    written = set().union(*(access.written for access in scopes.values()))
    sharing = nx.Graph(
        [(s, each) for s, access in scopes.items() for each in access.used & written]
    )
    groups = [[s for s in scopes if s in part] for part in nx.connected_components(sharing)]
    if all(len(group) < len(scopes) for group in groups):
        unread.assume(_AT_ONCE, next(iter(scopes)).place)
    links: list[Link] = []
    for group in groups:
        turns = [(a, b) for a, b in pairwise(group) if paths[a][-1] is not paths[b][-1]]
        all_write = set.intersection(*(scopes[scope].written for scope in group))
        if turns and (not all_write or any(paths[s][1:] or is_linked(s) for s in group)):
            text = "isolated scopes that share a variable run one by one, in the file's order"
            unread.assume(text, group[0].place)
        for earlier, later in turns:
            links.append(tree.new_link("turn", later))
            tree.edit(units[earlier], partial(with_source, links[-1].name))
            tree.edit(units[later], partial(awaiting, links[-1].name))
    if links:
        tree.edit(flow, lambda edited: changed(edited, links=(*vars(edited)["links"], *links)))
