"""The sample with fallbacks, a time-out and a hedged call."""

import runpy

from tests.conftest import ROOT
from wfqos.simulation import simulate

FOLDER = ROOT / "samples/failover"


def test_runs_bear_out_its_answer():
    names = runpy.run_path(str(FOLDER / "payment.py"))
    problem, result = names["problem"], names["result"]
    assert result.status == "optimal" and result.qos["availability"] >= 0.9999
    sample = simulate(problem, result.binding, runs=400_000)
    found = {name: sample.mean(name) for name in sample.attributes}
    found["p95(response_time)"] = sample.quantile("response_time", 0.95)
    for name, estimate in found.items():
        assert estimate.low <= result.qos[name] <= estimate.high, name
