import pytest

import wfqos as wq


@pytest.fixture
def qws(tmp_path):
    """Made-up rows in the layout of QWS 2."""
    rows = [f"{i},9{i},7.5,90,73,78,80,1.5,32,N{i % 5},http://example.org/a,{i}" for i in range(7)]
    path = tmp_path / "qws.txt"
    path.write_text('## Made up, "all of it\n\n' + "\r\n".join(rows))
    return path


def test_rows_are_dealt_in_turn(qws):
    services = wq.read_qws(qws, ["a", "b"])
    assert [(row["task"], row["service"]) for row in services] == [
        *(("a", name) for name in ("N0", "N2", "N4")),
        *(("b", name) for name in ("N1", "N3", "N0#2")),
    ]
    assert services[1] == {
        **{"task": "a", "service": "N2", "response_time": 2, "availability": 0.92},
        **{"throughput": 7.5, "successability": 0.9, "reliability": 0.73, "compliance": 0.78},
        **{"best_practices": 0.8, "latency": 1.5, "documentation": 0.32},
        "wsdl": "http://example.org/a,2",
    }


def test_a_seed_shuffles_and_deals_no_row_twice(qws):
    dealt = wq.read_qws(qws, ["a", "b"], 3, seed=1)
    assert dealt == wq.read_qws(qws, ["a", "b"], 3, seed=1) != wq.read_qws(qws, ["a", "b"], 3, 2)
    assert len({row["wsdl"] for row in dealt}) == 6
    with pytest.raises(wq.InputError, match="7 rows cannot give 2 tasks 4 services"):
        wq.read_qws(qws, ["a", "b"], 4)


def test_a_problem_file_names_it(qws, tmp_path):
    wq.write_workflow(wq.sequence("a", "b"), tmp_path / "w.json")
    (tmp_path / "p.yaml").write_text("workflow: w.json\nservices: {qws: qws.txt, per_task: 2}")
    assert wq.load_problem(tmp_path / "p.yaml").services("b") == ("N1", "N3")
