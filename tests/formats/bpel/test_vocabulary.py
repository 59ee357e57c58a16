import pytest

from tests.formats.bpel.processes import A, B, assumed, read


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('<invoke name="a" x:timeout="PT1S"/>', "the attribute 'timeout' of <invoke>"),
        (f'<scope atomic="yes">{A}</scope>', "the attribute 'atomic' of <scope>"),
        (f'<sequence isolated="yes">{A}</sequence>', "the attribute 'isolated' of <sequence>"),
        (f"<scope><x:deadline/>{A}</scope>", "<deadline> in <scope>"),
        ('<invoke name="a"><x:postAssert/></invoke>', "<postAssert> in <invoke>"),
        (f"<while><completionCondition/>{A}</while>", "<completionCondition> in <while>"),
        ("<assign><extensionAssignOperation/></assign>", "<extensionAssignOperation> in <assign>"),
        (f"<x:failureHandling><x:retryFor>2</x:retryFor></x:failureHandling>{A}", "retries"),
    ],
)
def test_what_is_not_read_is_listed(body, words):
    assert words in assumed(read(body))


def test_what_repeats_is_one_assumption():
    calls = "".join(f'<invoke name="t{n}" x:priority="{n}"/>\n' for n in range(50))
    [only] = read(f"<sequence>\n{calls}</sequence>").assumptions
    assert only.text.endswith("(50 times, first on line 3)")


def test_drawings_and_remarks_are_not_listed():
    drawn = '<invoke name="a" x:XLoc="3" x:label="Ask"><x:annotation/><correlations/></invoke>'
    assert assumed(read(f'<scope atomic="no"><sequence>{drawn}{B}</sequence></scope>')) == ""
