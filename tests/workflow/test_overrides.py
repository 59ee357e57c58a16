import pytest
from pytest import approx

import wfqos as wq
from tests.reduction.figures import calls, figure
from wfqos.formats.profile import with_profile

WORKFLOW = wq.sequence(
    wq.switch((0.5, wq.sequence("pack", "ship")), (0.5, "reorder"), name="stock"),
    wq.loop("poll", iterations=3),
    wq.flow("a", "b", links=[("a", "b")]),
    wq.scope(wq.delay(1, name="pause"), catch={"*": "mend"}, name="guard"),
)


@pytest.mark.parametrize(
    "branches", [[0.8, 0.2], {"pack": 0.8, "reorder": 0.2}, {"ship": "80%"}, {"reorder": 0.2}]
)
def test_branches_in_order_or_by_target(branches):
    found = calls(with_profile(WORKFLOW, {"branches": {"stock": branches}}))
    assert (found["ship"], found["reorder"]) == approx((0.8, 0.2))


def test_a_profile_overrides_the_workflow_and_leaves_it_unchanged():
    profile = {
        "loops": {"poll": {"repeat": 0.2}},
        "links": {"a-to-b": 0.1},
        "handlers": {"guard.fault": 0.05},
        "delays": {"pause": "2 s"},
    }
    workflow = with_profile(WORKFLOW, profile)
    found = calls(workflow)
    assert (found["poll"], found["b"], found["mend"]) == approx((0.25, 0.1, 0.05))
    assert figure(workflow, "response_time", **dict.fromkeys(workflow.tasks, 0)) == approx(2000)
    assert workflow.assumptions == ()
    assert calls(WORKFLOW)["poll"] == 3


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ({"branches": {"stok": [1, 0]}}, "Did you mean 'stock'"),
        ({"branches": {"stock": [0.5, 0.4]}}, "branches.stock.*sum to 0.9"),
        ({"branches": {"stock": [0.2, 0.3, 0.5]}}, "has 2 branches, not 3"),
        ({"branches": {"stock": {"reordr": 1}}}, "Did you mean 'reorder'"),
        ({"branches": {"stock": {"pack": 0.5, "ship": 0.5}}}, "has a probability already"),
        ({"loops": {"poll": {"max": 2}}}, "more than its maximum"),
        ({"links": {"a-to-c": 1}}, "Did you mean 'a-to-b'"),
    ],
)
def test_bad_profiles(profile, message):
    with pytest.raises(wq.InputError, match=message):
        with_profile(WORKFLOW, profile)


def test_a_name_that_stands_twice_needs_its_number():
    part = wq.switch("a", "b", name="pick")
    with pytest.raises(wq.InputError, match="'pick#1', 'pick#2'"):
        with_profile(wq.sequence(part, part), {"branches": {"pick": [1, 0]}})
    workflow = with_profile(wq.sequence(part, part), {"branches": {"pick#2": [1, 0]}})
    assert calls(workflow) == {"a": 1.5, "b": 0.5}


def test_more_iterations_than_the_file_allows_lift_its_maximum():
    counted = wq.loop("a", iterations=2, max_iterations=2)
    workflow = with_profile(counted, {"loops": {"a": {"iterations": 5}}})
    assert calls(workflow) == {"a": 5}
    with pytest.raises(wq.InputError, match="needs a maximum"):
        calls(workflow, "worst")


def test_a_process_that_is_called_twice_has_one_set_of_figures(tmp_path):
    path = tmp_path / "twice.bpmn"
    path.write_text(
        """<definitions xmlns="http://www.omg.org/spec/BPMN/20100524/MODEL">
        <process id="main">
          <callActivity id="first" calledElement="sub"/>
          <callActivity id="second" calledElement="sub"/>
        </process>
        <process id="sub">
          <exclusiveGateway id="x" name="ok?"/><task id="a"/><task id="b"/>
          <sequenceFlow sourceRef="x" targetRef="a"/><sequenceFlow sourceRef="x" targetRef="b"/>
        </process></definitions>"""
    )
    workflow = wq.read_workflow(path)
    assert [assumption.key for assumption in workflow.assumptions] == [("branches", "ok?")]
    profiled = with_profile(workflow, {"branches": {"ok?": {"a": 0.9}}})
    assert calls(profiled) == approx({"a": 1.8, "b": 0.2})
