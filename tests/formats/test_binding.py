import pytest

import wfqos as wq
from wfqos.formats.binding import read_binding

SOLVED = '{"status": "optimal",\r\n "binding": {"pay": "é", "size": 512}}'


@pytest.mark.parametrize(
    "data",
    [
        SOLVED.encode(),
        SOLVED.encode("utf-16"),
        SOLVED.encode("utf-8-sig"),
        '{"pay": "é", "size": "512"}'.encode(),
        "Service;Task;note\né;pay;\n512;size;x\n".encode(),
    ],
)
def test_forms_of_one_binding(tmp_path, data):
    (tmp_path / "chosen").write_bytes(data)
    assert read_binding(tmp_path / "chosen") == {"pay": "é", "size": "512"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("task,service\na,x\na,y\n", "line 3: 'a' is given two services"),
        ("task,service\na,\n", "line 2: the row has no service"),
        ('{"error": "no such file"}', "holds no binding"),
        ("[1]", "holds no binding"),
        ('{"binding": {"a": ["x"]}}', "not given the name of one service"),
        ("Optimal: no other choice does better.\n", "solve --json"),
    ],
)
def test_what_is_no_binding(tmp_path, text, message):
    (tmp_path / "chosen").write_text(text)
    with pytest.raises(wq.InputError, match=message):
        read_binding(tmp_path / "chosen")
