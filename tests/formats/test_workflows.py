import pytest

import wfqos as wq


@pytest.mark.parametrize("suffix", [".json", ".bpel"])
def test_the_content_tells_the_format(tmp_path, suffix):
    path = tmp_path / f"w{suffix}"
    wq.write_workflow(wq.sequence("a"), path)
    with pytest.raises(wq.InputError, match="not overwritten"):
        wq.write_workflow(wq.sequence("b"), path)
    wq.write_workflow(wq.sequence("c"), path, overwrite=True)
    assert wq.read_workflow(path.rename(tmp_path / "w.txt")).tasks == ("c",)
    with pytest.raises(wq.InputError, match="BPMN alone"):
        wq.read_workflow(tmp_path / "w.txt", process="pool")


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "empty"), ("task,service\na,b", "not a workflow"), ("workflow: w", "a problem file")],
)
def test_other_files_are_refused(tmp_path, text, message):
    (tmp_path / "w").write_text(text)
    with pytest.raises(wq.InputError, match=message):
        wq.read_workflow(tmp_path / "w")
