"""Every type that a user receives is exported, and every public function is documented."""

import doctest
import inspect
import re
import shutil
from dataclasses import fields, is_dataclass
from functools import cached_property
from typing import get_args, get_origin, get_type_hints

import networkx as nx
import pytest

import wfqos as wq
from tests.conftest import ROOT

# Fields that are private, and private members whose names the docs use for something else.
PRIVATE = {
    "Assumption": "to_dict",
    "Computed": "sketch",
    "Leaf": "band",
    "Measure": "part",
    "Model": "score violation",
    "Objective": "value",
    "Problem": "catalogue rows reduction measuring",
    "Reference": "optimality",
    "Search": "stop",
    "Workflow": "root given named sites",
}
PAGES = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
NAMED_IN_DOCS = {"__call__", *re.findall(r"[`.]([a-z]\w*)[`(]", PAGES)}
EXPORTED = {name: getattr(wq, name) for name in wq.__all__}


def is_public(owner, name):
    if name in PRIVATE.get(owner.__name__, "").split():
        return False
    is_field = is_dataclass(owner) and name in {field.name for field in fields(owner)}
    return name in NAMED_IN_DOCS or (is_field and not name.startswith("_"))


def members(owner):
    return {name: member for name, member in vars(owner).items() if is_public(owner, name)}


def public_functions():
    for name, thing in EXPORTED.items():
        if inspect.isfunction(thing):
            yield name, thing
        else:
            methods = members(thing).items()
            yield from ((f"{name}.{key}", own) for key, own in methods if inspect.isfunction(own))


FUNCTIONS = dict(public_functions())


def hints(thing):
    return get_type_hints(thing, localns={"nx": nx})


def classes_in(hint):
    """The package's own classes in an annotation, at any depth."""
    for part in hint if isinstance(hint, list) else get_args(hint):
        yield from classes_in(part)
    own = get_origin(hint) or hint
    if isinstance(own, type) and own.__module__.startswith("wfqos."):
        yield own


def annotations_given_by(thing):
    if inspect.isfunction(thing):
        yield hints(thing)["return"]
        return
    yield from (hint for name, hint in hints(thing).items() if is_public(thing, name))
    for member in members(thing).values():
        getter = member.func if isinstance(member, cached_property) else member
        getter = getattr(getter, "fget", getter)
        if inspect.isfunction(getter):
            yield hints(getter)["return"]


def not_exported(classes):
    return {own.__qualname__ for own in classes if EXPORTED.get(own.__name__) is not own}


@pytest.mark.parametrize("name", EXPORTED)
def test_every_type_in_a_result_or_a_field_is_exported(name):
    given = annotations_given_by(EXPORTED[name])
    assert not_exported(own for hint in given for own in classes_in(hint)) == set()


def test_the_walk_finds_a_type_that_is_not_exported(monkeypatch):
    monkeypatch.delitem(EXPORTED, "Histogram")
    given = annotations_given_by(wq.SimulatedAttribute)
    assert not_exported(own for hint in given for own in classes_in(hint)) == {"Histogram"}


def test_every_type_that_a_constructor_sets_is_exported():
    problem, searches = wq.generate_problem(3, 2), []
    wq.solve(problem, lambda search: (search.evaluate([0, 0, 0]), searches.append(search)))
    for thing in (problem, problem.workflow, problem.compile(), *searches, wq.InputError("")):
        held = [value for name, value in vars(thing).items() if is_public(type(thing), name)]
        assert not_exported(own for value in held for own in classes_in(type(value))) == set()
    assert searches


def test_every_type_of_node_is_exported():
    kinds = [wq.Expression]
    for kind in kinds:
        kinds += kind.__subclasses__()
    assert not_exported(own for kind in kinds for own in classes_in(kind)) == set()


@pytest.mark.parametrize("name", sorted({"Problem", *FUNCTIONS}))
def test_a_docstring_has_every_section_and_argument(name):
    thing = FUNCTIONS.get(name, wq.Problem)
    text, signature = inspect.getdoc(thing) or "", inspect.signature(thing)
    arguments = [own for own in signature.parameters if own != "self" and own[0] != "_"]
    wanted = {
        "Args": bool(arguments),
        "Returns": signature.return_annotation not in (None, "None"),
        "Raises": bool(arguments) and name != "Search.expect",
        "Example": True,
    }
    assert [key for key, is_due in wanted.items() if is_due and f"\n{key}:\n" not in text] == []
    assert [own for own in arguments if not re.search(rf"^    \**{own}:", text, re.M)] == []
    assert ">>> " in text.partition("\nExample:\n")[2]


def with_examples():
    things = dict(EXPORTED)
    for name, owner in EXPORTED.items():
        if inspect.isclass(owner):
            things |= {f"{name}.{key}": getattr(owner, key) for key in vars(owner) if key[0] != "_"}
    texts = {name: thing.__doc__ or "" for name, thing in (things | FUNCTIONS).items()}
    return [pytest.param(name, text, id=name) for name, text in texts.items() if ">>> " in text]


@pytest.mark.parametrize(("name", "text"), with_examples())
def test_an_example_prints_what_it_says(name, text, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"wq": wq}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    outcome = runner.run(example, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)
