import pytest

HEAD = (
    '<definitions xmlns="http://www.omg.org/spec/BPMN/20100524/MODEL" xmlns:qos="urn:wfqos:1"'
    ' xmlns:engine="urn:engine">'
)


@pytest.fixture
def model(tmp_path):
    def write(body, beside=""):
        path = tmp_path / "model.bpmn"
        path.write_text(f'{HEAD}\n<process id="main">\n{body}</process>{beside}</definitions>')
        return path

    return write


@pytest.fixture
def calls(cli):
    def inspect(path, *options):
        result = cli("inspect", path, "--json", *options)
        assert result.exit_code == 0, result.output
        return pytest.approx({task["name"]: task["calls"] for task in result.json["tasks"]})

    return inspect
