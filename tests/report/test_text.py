import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfqos.attributes import Kind
from wfqos.figures import figure, figure_beside, number, percent
from wfqos.report.text import Table, print_table


@pytest.mark.parametrize(
    ("value", "kind", "shown"),
    [
        (8.3e-7, Kind.ADDITIVE, "8.3e-7"),
        (9999.7, Kind.ADDITIVE, "10,000"),
        (0.99999, Kind.AVERAGE, "0.99999"),
        (0.99999, Kind.PROBABILITY, "99.999%"),
        (1, Kind.PROBABILITY, "100%"),
        (0.04, Kind.DURATION, "0.04 ms"),
        (2580, Kind.DURATION, "2.58 s"),
        (3 * 3.6e6, Kind.DURATION, "3 h"),
    ],
)
def test_figures(value, kind, shown):
    assert figure(value, kind) == shown


@given(st.floats(1e-300, 1 - 1e-13))
def test_a_fraction_is_shown_neither_as_nothing_nor_as_all(share):
    assert 0 < float(number(share)) < 1
    assert 0 < float(percent(share, 3).removesuffix("%")) < 100


def test_a_value_is_told_from_its_limit():
    assert figure_beside(2000.04, 2000, Kind.DURATION) == "2.00004 s"


def test_a_table_keeps_names_whole_and_harmless(capsys):
    print_table(Table("[red]", ["task", "n"], [["x" * 300, "1"], [":smile:\x1b[2J", "22"]], [1]))
    _, title, _, long, odd = capsys.readouterr().out.splitlines()
    assert (title, long.split(), odd.split()) == (
        "[red]",
        ["x" * 300, "1"],
        [":smile:\\x1b[2J", "22"],
    )
