from xml.sax.saxutils import escape

import pytest

import wfqos as wq
from tests.formats.bpel.processes import V1, assumed, qos, read


def fork(*conditions, given="", join="", **options):
    """Links l0, l1... from a to b, which has the join condition."""
    links = "".join(f'<link name="l{n}"/>' for n in range(len(conditions)))
    sources = "".join(
        f'<source linkName="l{n}" {"" if n else given}>'
        f"<transitionCondition>{escape(text)}</transitionCondition></source>"
        for n, text in enumerate(conditions)
    )
    targets = f"<joinCondition>{join}</joinCondition>" + links.replace(
        "link name", "target linkName"
    )
    return read(
        f'<flow><links>{links}</links><invoke name="a"><sources>{sources}</sources></invoke>'
        f'<invoke name="b"><targets>{targets}</targets></invoke></flow>',
        **options,
    )


def choices(*conditions):
    return [link.choice for link in fork(*conditions).given.links]


@pytest.mark.parametrize(
    "conditions",
    [
        ("$x.a < 5", "$x.a>=5"),
        ("$x > 5", "5 >= $x"),
        ("f('a','b')='low'", "f('a', 'b') != \"low\""),
        ("$x/y[@k = 1]", "not( $x/y[@k=1] )"),
        ("($x < 5)", "not($x < 5)"),
        ("$x = true()", "$x = false()"),
        ("$x < 5 and $y = 1", "$x >= 5 or $y != 1"),
        ("$x < 0", "$x = 0", "$x > 0"),
    ],
)
def test_complements_are_one_choice(conditions):
    assert choices(*conditions) == ["l0"] * len(conditions)


@pytest.mark.parametrize(
    "conditions",
    [
        ("$x < 5", "$x > 5"),
        ("$x < 5", "$y >= 5"),
        ("$x < 5", "5 >= $x"),
        ("$x = 'a b'", "$x != 'ab'"),
        ("$x < 5 and $y = 1", "$x >= 5 and $y = 1"),
        ("not($x) or $y", "$x or $y"),
        ("(" * 500, ")" * 500),
    ],
)
def test_other_conditions_are_not(conditions):
    assert choices(*conditions) == [None, None]


@pytest.mark.parametrize(
    ("conditions", "join", "calls"),
    [
        (["true()"], "", 1),
        (["1 = 1", "2=2"], "$l0 and $l1", 1),
        (["false()", "$x"], "", 0.5),
        (["$x", "not($x)", "$y"], "$l0 and $l2", 0.25),
        (["$x", "not($x)", "$y"], "$l0 or $l1 and $l2", 0.75),
        (["$x", "not($x)", "$y"], "not($l0 or $l2)", 0.25),
        (["$x", "not($x)", "$y"], "bpws:getLinkStatus('l1') and not(getLinkStatus(\"l2\"))", 0.25),
    ],
)
def test_how_often_the_target_runs(conditions, join, calls):
    assert qos(fork(*conditions, join=join))["cost"] == pytest.approx(1 + 10 * calls)


def test_one_probability_settles_a_complementary_pair():
    workflow = fork("$x < 5", "$x >= 5", given='qos:probability="0.7"', join="$l1")
    assert (qos(workflow)["cost"], assumed(workflow)) == (pytest.approx(4), "")


@pytest.mark.parametrize("join", ["$l0 and $amount", "count($l0) = 1"])
def test_a_join_on_data_is_reported(join):
    assert "tests more than links" in assumed(fork("true()", join=join))


def test_a_join_failure_is_reported_only_if_it_can_happen():
    assert "joinFailure" in assumed(fork("$x", attributes=""))
    assert "joinFailure" in assumed(fork("true()", join="not($l0)", attributes=""))
    assert "joinFailure" not in assumed(fork("$x", "true()", attributes=""))
    assert "joinFailure" not in assumed(fork("$x"))


def test_links_of_version_1():
    body = """<flow><links><link name="l"/></links>
        <invoke name="b" joinCondition="not(bpws:getLinkStatus('l'))">
        <target linkName="l"/></invoke>
        <invoke name="a">
        <source linkName="l" transitionCondition="x" qos:probability=".2"/></invoke>
        </flow>"""
    assert qos(read(body, V1))["response_time"] == pytest.approx(9)


def test_a_condition_written_as_an_element_is_still_a_condition():
    body = """<flow><links><link name="l"/></links>
        <invoke name="b"><target linkName="l"/></invoke><invoke name="a">
        <source linkName="l"><transitionCondition><x:otherwise/></transitionCondition></source>
        </invoke></flow>"""
    assert "'l' is true with probability 0.5" in assumed(read(body))


def test_the_loan_sample(pytestconfig):
    workflow = wq.read_workflow(pytestconfig.rootpath / "samples/loan-approval/loan.bpel")
    times = dict(zip(workflow.tasks, (300, 100, 1000, 10), strict=True))
    on_paper = 0.7 * 0.8 * 300 + 0.7 * 0.2 * 1100 + 0.3 * 1000 + 10
    assert qos(workflow, times)["response_time"] == pytest.approx(on_paper)
    assert assumed(workflow) == ""
