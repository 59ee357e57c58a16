"""A node type cannot be left out of the closed set, or out of the graph."""

from dataclasses import replace

from tests.formats.test_workflow_json import every_construct
from wfqos.workflow.activities import Activity, Delay
from wfqos.workflow.graph.shapes import shape_of
from wfqos.workflow.kinds import KINDS


def test_every_node_type_is_in_the_closed_set():
    defined = {own for own in Activity.__subclasses__() if "wfqos.workflow" in own.__module__}
    assert defined == set(KINDS.values())


def test_each_type_lists_and_rewrites_the_children_that_its_fields_hold():
    activities = list(every_construct().root.walk())
    assert {type(activity) for activity in activities} == set(KINDS.values())
    for activity in activities:
        held = []
        for slot in shape_of(type(activity)).slots:
            value = getattr(activity, slot.field)
            items = value if slot.many else [value]
            held += [getattr(item, slot.inner) if slot.wrapper else item for item in items]
        assert list(activity.children) == held, activity.kind
        emptied = activity.map_children(lambda child: Delay(name="new"))
        assert [child.name for child in emptied.children] == ["new"] * len(held), activity.kind
        assert vars(emptied).keys() == vars(replace(activity)).keys(), activity.kind
