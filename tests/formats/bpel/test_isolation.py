import pytest

from tests.formats.bpel.processes import V1, V2, A, B, C, D, assumed, qos, read

DECLARED = '<variables><variable name="x"/><variable name="y"/></variables>'
BOUNDS = "<startCounterValue>1</startCounterValue><finalCounterValue>3</finalCounterValue>"


def scope(work, reads="x", writes="x", switch='isolated="yes"', own=""):
    copy = f"<assign><copy><from>${reads}.n + 1</from><to variable='{writes}'/></copy></assign>"
    return f"<scope {switch}>{own}<sequence>{copy}{work}{copy}</sequence></scope>"


def each(body):
    return f'<forEach parallel="yes">{BOUNDS}{body}</forEach>'


@pytest.mark.parametrize(
    ("body", "time", "words"),
    [
        (f"<flow>{scope(A)}{scope(B)}{scope(C)}</flow>", 111, None),
        (f"<flow>{scope(B)}{scope(C, switch='')}</flow>", 100, None),
        (f"<sequence>{scope(B)}{scope(C)}</sequence>", 110, None),
        (f"<flow>{scope(B)}{scope(C, 'x', 'y')}</flow>", 110, "in the file's order"),
        (f"<flow><sequence>{A}{scope(B)}</sequence>{scope(C)}</flow>", 111, "in the file's order"),
        (f"<flow><if qos:probability='0'>{scope(D)}</if>{scope(C)}</flow>", 100, "file's order"),
        (f"<flow>{scope(B)}{scope(C, 'y', 'y')}</flow>", 100, "side by side"),
        (f"<flow>{scope(B)}{scope(C, own=DECLARED)}</flow>", 100, "side by side"),
        (each(scope(B)), 30, None),
        (each(f"<scope>{scope(B)}</scope>"), 30, None),
        (each(f"<scope>{DECLARED}{scope(B)}</scope>"), 10, "side by side"),
        (each(f"<scope><sequence>{A}{scope(B)}</sequence></scope>"), 11, "side by side"),
    ],
)
def test_isolated_scopes_that_share_a_variable_take_turns(body, time, words):
    workflow = read(DECLARED + body, V2)
    assert qos(workflow)["response_time"] == pytest.approx(time)
    assert words in assumed(workflow) if words else not workflow.assumptions


def test_version_1_calls_it_serializable():
    scopes = [scope(work, switch='variableAccessSerializable="yes"') for work in (B, C)]
    assert qos(read(f"{DECLARED}<flow>{''.join(scopes)}</flow>", V1))["response_time"] == 110
