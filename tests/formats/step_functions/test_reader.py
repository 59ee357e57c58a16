import json
from functools import partial

import pytest
import yaml

import wfqos as wq
from tests.formats.step_functions.machines import (
    assumed,
    choice,
    each,
    figures,
    machine,
    read_in,
    state,
)
from wfqos.problem.file import is_problem_file


@pytest.fixture
def read(tmp_path):
    return partial(read_in, tmp_path)


@pytest.mark.parametrize(
    ("retrier", "expected"),
    [
        ({}, [187.5 + 1000 / 2 + 2000 / 4 + 4000 / 8, 1.875, 1 - 0.5**4]),
        ({"MaxAttempts": 0}, [100, 1, 0.5]),
        ({"MaxAttempts": 2, "IntervalSeconds": 4, "MaxDelaySeconds": 5}, [3425, 1.75, 0.875]),
        ({"MaxAttempts": 1, "JitterStrategy": "FULL"}, [400, 1.5, 0.75]),
        ({"MaxAttempts": 99999999, "BackoffRate": 1}, [1200, 2, 1]),
    ],
)
def test_retry_follows_the_availability(read, retrier, expected):
    retry = [{"ErrorEquals": ["States.ALL"], **retrier}]
    assert figures(read(machine(a=state(Retry=retry)))) == expected
    lone = state("Parallel", Branches=[machine(a=state())], Retry=retry)
    assert figures(read(machine(p=lone))) == expected


def test_a_retry_starts_a_parallel_state_afresh(read):
    branches = [machine(a=state()), machine(b=state())]
    retry = [{"ErrorEquals": ["States.ALL"], "MaxAttempts": 1}]
    workflow = read(machine(p=state("Parallel", Branches=branches, Retry=retry)))
    assert figures(workflow) == [100 + 0.75 * 1100, 2 * 1.75, 1 - 0.75**2]
    assert not workflow.assumptions


@pytest.mark.parametrize(("width", "waves"), [(0, 1), (1, 5), (2, 3), ("{% 2 %}", 3), ("${N}", 1)])
def test_a_map_runs_so_many_items_at_once(read, width, waves):
    each = state("Map", Items=[*"abcde"], MaxConcurrency=width, ItemProcessor=machine(a=state()))
    assert figures(read(machine(m=each))) == [100 * waves, 5, 0.5**5]


def test_a_polling_loop_takes_its_figures_from_the_profile(read):
    pause = state("Wait", "poll", Seconds=1)
    done = {"Type": "Succeed"}
    workflow = read(machine(w=pause, poll=state(then="c"), c=choice("w", "ok", "w"), ok=done))
    profile = {"branches": {"c": {"w": 0.75}}, "loops": {"c": {"max": 9}}}
    assert figures(workflow, profile=profile) == [4400, 4, 0.125 / 0.625]
    assert figures(workflow, profile=profile, mode="worst") == [9900, 9, 0.5**9]


@pytest.mark.parametrize(("errors", "cost"), [("Lost", 1.5), ("States.ALL", 1.5), ("Other", 0.5)])
def test_a_fail_goes_to_the_matching_catch_and_a_succeed_ends_its_branch(read, errors, cost):
    branch = machine(
        c=choice("f", "ok"), f={"Type": "Fail", "Error": "Lost"}, ok={"Type": "Succeed"}
    )
    guarded = state(
        "Parallel", "a", Branches=[branch], Catch=[{"ErrorEquals": [errors], "Next": "h"}]
    )
    assert figures(read(machine(p=guarded, h=state(then="a"), a=state()))).expected[1] == cost


def test_a_catch_runs_by_its_probability_in_place_of_the_next_state(read):
    catch = [{"ErrorEquals": ["States.ALL"], "Next": "w"}]
    workflow = read(machine(a=state(then="b", Catch=catch), b=state(), w=state("Wait", Seconds=1)))
    off = {"failures": {"a.States.ALL": False}}
    assert figures(workflow, profile=off) == [200, 2, 0.25]
    assert figures(workflow, profile={**off, "handlers": {"a.States.ALL": 0.5}}) == [
        650,
        1.5,
        0.375,
    ]


def test_a_name_that_two_branches_use_is_two_tasks(read):
    workflow = read(machine(p=state("Parallel", Branches=[machine(a=state())] * 2)))
    assert workflow.tasks == ("p/1/a", "p/2/a")


def test_a_definition_is_found_in_yaml_and_in_templates(read):
    definition = machine(a=state())
    text = json.dumps(definition)
    pieces = [f'{text[:-3]}, "Resource": "arn:', {"Ref": "AWS::Partition"}, '"}}}']
    strings = [text, {"Fn::Sub": text}, {"Fn::Sub": [text, {}]}, {"Fn::Join": ["", pieces]}]
    for properties in ({"Definition": definition}, *({"DefinitionString": s} for s in strings)):
        resource = {"Type": "AWS::StepFunctions::StateMachine", "Properties": properties}
        assert read({"Resources": {"M": resource}}, yaml.safe_dump).tasks == ("a",)
    assert read({"definition": text}).tasks == ("a",)
    serverless = {"stepFunctions": {"stateMachines": {"m": {"definition": definition}}}}
    assert read(serverless, yaml.safe_dump).tasks == ("a",)


def test_a_placeholder_needs_no_quotes(read):
    body = machine(a=state(Resource='"${arn}"'))
    each = state("Map", Items=[1, 2], MaxConcurrency=77, ItemProcessor=body)
    workflow = read(json.dumps(machine(m=each)).replace("77", '${var.width["a"]}'), str)
    assert figures(workflow) == [100, 2, 0.25]
    assert "loops.m.concurrency" in workflow.assumptions[0].text


def test_the_branch_that_fails_first_decides_and_cancels_the_others(read):
    branches = [
        machine(
            w=state("Wait", "c", Seconds=2), c=state(then="A"), A={"Type": "Fail", "Error": "A"}
        ),
        machine(v=state("Wait", "B", Seconds=1), B={"Type": "Fail", "Error": "B"}),
    ]
    catch = [{"ErrorEquals": [error], "Next": error.lower()} for error in "AB"]
    race = state("Parallel", Branches=branches, Catch=catch)
    assert figures(read(machine(p=race, a=state(then="b"), b=state()))) == [1100, 1, 0.5]


def test_misspelt_fields_and_unreachable_states_are_warnings(read):
    with pytest.warns(wq.InputWarning, match="Did you mean 'Retry'"):
        read(machine(a=state(retry=[])))
    with pytest.warns(wq.InputWarning, match="nothing leads to the state 'b'"):
        assert figures(read(machine(a=state(), b=state()))) == [100, 1, 0.5]


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        (machine(first=state(then="frist")), "line 6.*no state 'frist'. Did you mean 'first'"),
        (machine(a=state("Tusk")), "Did you mean 'Task'"),
        (machine(a={"Type": "Task"}), "neither Next nor End"),
        (machine(a=state(then="a", End=True)), "both Next and End"),
        (machine(a=state(), QueryLanguage="JSONata"), "Move it up"),
        (machine(a=state("Wait", Seconds=-1)), "'Seconds' cannot be '-1'"),
        (machine(a=state("Map")), "'ItemProcessor' is missing"),
        (machine(a=choice()), "not a list with entries"),
        (machine(a=state(then="a")), "can never end"),
        ({"States": {"a": state()}}, "'StartAt' is missing"),
        ({"Resources": {"StateMachine": {"DefinitionUri": "a.json"}}}, "does not spell out"),
        ({key: {"definition": machine(a=state())} for key in "xy"}, "2 state machines: 'x"),
    ],
)
def test_a_faulty_definition_is_refused(read, definition, message):
    with pytest.raises(wq.InputError, match=message):
        figures(read(definition))


@pytest.mark.parametrize(
    ("fields", "rounds", "passes"),
    [
        ({"Items": [0] * 81}, 3, 81),
        ({"Items": [0] * 81, "MaxConcurrency": 100}, 3, 81),
        ({"Items": "{% [1..81] %}", "MaxConcurrency": 100, "mode": "DISTRIBUTED"}, 1, 81),
        ({"Items": "{% [1..20001] %}", "mode": "DISTRIBUTED"}, 3, 20_001),
        ({"Items": "{% ['a', 'b'] %}", "MaxConcurrency": 1}, 2, 2),
        ({"Items": [0] * 7, "MaxConcurrency": 2, "ItemBatcher": {"MaxItemsPerBatch": 3}}, 2, 3),
    ],
)
def test_a_map_keeps_to_its_batches_and_to_the_limits_of_aws(read, fields, rounds, passes):
    workflow = read(machine(m=each(**fields)))
    assert figures(workflow).expected[:2] == pytest.approx([100 * rounds, passes])
    assert not workflow.assumptions


def test_a_readers_max_items_bounds_the_worst_case(read):
    reader, batcher = {"ReaderConfig": {"MaxItems": 25}}, {"MaxItemsPerBatch": 10}
    workflow = read(machine(m=each(mode="DISTRIBUTED", ItemReader=reader, ItemBatcher=batcher)))
    assert figures(workflow, mode="worst").expected[1] == 3
    assert "a pass is one batch" in assumed(workflow)


@pytest.mark.parametrize(
    ("mode", "caught", "cost"),
    [
        ("INLINE", "Bad", 2),
        ("DISTRIBUTED", "Bad", 1),
        ("DISTRIBUTED", "States.ExceedToleratedFailureThreshold", 2),
        ("INLINE", "States.ExceedToleratedFailureThreshold", 1),
    ],
)
def test_a_distributed_map_reports_its_own_error(read, mode, caught, cost):
    inner = machine(a=state(then="f"), f={"Type": "Fail", "Error": "Bad"})
    body = machine(p=state("Parallel", Branches=[inner]))
    catch = [{"ErrorEquals": [caught], "Next": "h"}]
    workflow = read(machine(m=each(body, mode, Items=[0], Catch=catch), h=state()))
    profile = {"failures": {f"m.{caught}": False}}
    assert figures(workflow, profile=profile).expected[1] == pytest.approx(cost)


def failing(**fields):
    branch = machine(a=state(then="Lost"), Lost={"Type": "Fail", **fields})
    catch = [{"ErrorEquals": ["Lost"], "Next": "h"}]
    return machine(p=state("Parallel", Branches=[branch], Catch=catch), h=state())


@pytest.mark.parametrize("fields", [{"ErrorPath": "$.e"}, {"Error": "{% $e %}"}, {"Error": "${E}"}])
def test_a_computed_error_name_is_an_assumption_that_a_profile_settles(read, fields):
    workflow = read(failing(**fields))
    assert "the error name of 'Lost' is computed" in assumed(workflow)
    assert figures(workflow).expected[1] == 1
    assert figures(workflow, profile={"branches": {"Lost": {"Lost": 0.25}}}).expected[1] == 1.25


def test_a_constant_expression_names_an_error_and_the_states_name_does_not(read):
    assert figures(read(failing(Error="{% 'Lost' %}"))).expected[1] == 2
    assert figures(read(failing())).expected[1] == 1


@pytest.mark.parametrize(
    ("first", "words"),
    [
        (state(Priority=3), "the field 'Priority' of a Task state"),
        (state("Pass", Retry=[]), "the field 'Retry' of a Pass state"),
        (state(Catch=[{"ErrorEquals": ["x"], "Next": "s", "Delay": 1}]), "'Delay' of a catcher"),
        (each({**machine(a=state()), "TimeoutSeconds": 1}), "'TimeoutSeconds' of an item"),
        (state(HeartbeatSecondsPath="$.s"), "heartbeats"),
        (state(Arguments={"InvocationType": "Event"}), "without waiting"),
        (state(Retry=[{"ErrorEquals": ["x"], "JitterStrategy": "${J}"}]), "counts as NONE"),
        (each(ResultWriter={}), "ResultWriter takes no time"),
        (each(ToleratedFailurePercentagePath="$.p"), "tolerates"),
        (choice("z"), "no Default"),
    ],
)
@pytest.mark.filterwarnings("ignore::wfqos.InputWarning")
def test_nothing_is_passed_over_in_silence(read, first, words):
    assert words in assumed(read(machine(s=first, z=state())))


def test_one_of_several_machines_is_chosen_by_name(tmp_path):
    def resource(**properties):
        return {"Type": "AWS::Serverless::StateMachine", "Properties": properties}

    resources = {
        "One": resource(Definition=machine(a=state()), Type="EXPRESS"),
        "Two": resource(DefinitionString=json.dumps(machine(b=state())), Name="second"),
        "Far": resource(DefinitionUri="far.json"),
    }
    path = tmp_path / "template.yaml"
    path.write_text(yaml.safe_dump({"Resources": resources}))
    assert "5 minutes" in assumed(wq.read_workflow(path, process="One"))
    assert {wq.read_workflow(path, process=name).tasks for name in ("Two", "second")} == {("b",)}
    for name, message in ((None, "--process"), ("Twoo", "mean 'Two'"), ("Far", "not spell out")):
        with pytest.raises(wq.InputError, match=message):
            wq.read_workflow(path, process=name)
    del resources["One"]
    path.write_text(yaml.safe_dump({"Resources": resources}))
    assert "and not 'Far'" in assumed(wq.read_workflow(path))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.json", '{"StartAt": "w", "States": {"w": {"Type": "Wait", "Seconds": ${s}, %s}}}'),
        ("m.yaml", "StartAt: w\nStates:\n  w: {Type: Wait, Seconds: ${s}, %s}"),
    ],
)
def test_a_file_with_a_bare_placeholder_is_told_from_a_problem(tmp_path, name, text):
    (tmp_path / name).write_text(text % '"End": true')
    assert not is_problem_file(tmp_path / name)
    assert "delays.w" in assumed(wq.read_workflow(tmp_path / name))
