from dataclasses import fields, is_dataclass

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wfqos as wq
from tests.formats.bpel.processes import load
from wfqos.formats.bpel import write_bpel
from wfqos.workflow import activities as parts
from wfqos.workflow.diagram import Diagram

names = st.text(min_size=1, max_size=6) | st.sampled_from(["null", "_x0041_", "a or b", " a", "1"])
maybe = st.none() | names
shares = st.none() | st.floats(0, 1)
amounts = st.floats(0, 1e12)
identity = {"name": maybe, "id": maybe, "note": maybe}


def several(items, least=0):
    return st.lists(items, min_size=least, max_size=3).map(tuple)


def composites(inner):
    fault = st.builds(parts.Handler, st.just(parts.Trigger.FAULT), inner, several(names), shares)
    other = st.builds(parts.Handler, st.sampled_from(parts.Trigger), inner, name=maybe)
    branch = st.builds(parts.Branch, inner, shares, maybe)
    count = st.integers(0, 3)
    return st.one_of(
        st.builds(parts.Sequence, several(inner), **identity),
        st.builds(parts.Flow, several(inner), **identity),
        st.builds(parts.Switch, several(branch, 1), **identity),
        st.builds(parts.Loop, inner, shares, shares, st.none() | count, st.booleans(), count),
        st.builds(parts.Scope, inner, several(fault | other), **identity),
    )


retries = st.builds(parts.Retry, st.integers(1, 9), amounts, amounts, st.none() | amounts)
leaves = st.one_of(
    st.builds(parts.Task, names, maybe, st.none() | retries, **identity),
    st.builds(parts.Delay, amounts, **identity),
    st.builds(parts.Delay, st.none(), note=names),
    st.builds(parts.Throw, maybe),
    st.builds(parts.Exit),
)


def content(value):
    """All but where a thing came from."""
    if is_dataclass(value):
        kept = [field.name for field in fields(value) if field.name not in ("place", "element")]
        return type(value), {name: content(getattr(value, name)) for name in kept}
    return [content(item) for item in value] if isinstance(value, tuple) else value


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.recursive(leaves, composites, max_leaves=6))
def test_any_activities_come_back(root):
    assert content(load(write_bpel(root)).given) == content(root)


def test_links_and_the_keys_of_a_profile_come_back():
    links = [("pay now", "1st", 0.25), ("pay now", "or", None), ("1st", "é$"), ("or", "é$")]
    workflow = wq.sequence(
        wq.flow("pay now", "1st", "or", "é$", links=links, joins={"é$": "all"}),
        wq.switch("a", wq.loop("b"), wq.repeat_until("c"), wq.loop("d", concurrency=2)),
    )
    again = load(write_bpel(workflow.given))
    assert content(again.root) == content(workflow.root)
    assert [a.key for a in again.assumptions] == [a.key for a in workflow.assumptions]


def test_what_bpel_cannot_hold_is_refused():
    with pytest.raises(wq.InputError, match=r"diagram.* cannot be written as BPEL"):
        write_bpel(Diagram(steps=(), arcs=(), start="s"))
    deep = wq.sequence("a")
    for _ in range(130):
        deep = wq.switch("b", deep)
    with pytest.raises(wq.InputError, match="levels of nesting"):
        write_bpel(deep.given)
