import pytest

import wfqos as wq


def units(services=None, **keywords):
    return dict(wq.Problem(wq.sequence("a"), services, **keywords).catalogue.units)


def row(**figures):
    return [{"task": "a", "service": "s", **figures}]


@pytest.mark.parametrize(
    ("figures", "kept"),
    [
        ({"cost (EUR)": 3}, {"cost": "€"}),
        ({"cost": "$3"}, {"cost": "$"}),
        ({"cost": "3 credits"}, {"cost": "credits"}),
        ({"cost (estimated)": 3}, {}),
        ({"accuracy": "93%", "throughput (rps)": 5}, {"accuracy": "%", "throughput": "/s"}),
        ({"reputation": "VG", "time (s)": 2, "availability": "99%"}, {}),
    ],
)
def test_a_column_keeps_its_unit(figures, kept):
    assert units(row(**figures)) == kept


def test_tokens_cost_the_currency_of_their_prices(tmp_path):
    (tmp_path / "p.csv").write_text("model,input_eur_per_mtok,output_eur_per_mtok\ns,1,2\n")
    (tmp_path / "s.csv").write_text("task,service,input_tokens,output_tokens\na,s,10,10\n")
    assert units({"file": tmp_path / "s.csv", "prices": tmp_path / "p.csv"}) == {"cost": "€"}


def test_two_currencies_are_not_passed_off_as_one():
    assert units(row(time=1), samples=row(cost="$3")) == {"cost": "$"}
    with pytest.warns(wq.InputWarning, match="cost is in '€' here, and in '\\$' as measured"):
        assert units(row(cost="€3"), samples=row(cost="$3")) == {}
