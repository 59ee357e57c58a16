"""Runs the samples, and the examples in the README and the docs."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT

GUIDES = sorted(ROOT.glob("docs/guides/*.md"))
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *GUIDES]
SCRIPTS = sorted(path.relative_to(ROOT) for path in ROOT.glob("samples/*/[!_]*.py"))
PROBLEMS = sorted(ROOT.glob("samples/*/*problem*.yaml"))


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    monkeypatch.chdir(tmp_path)


def blocks(page):
    """Each block's language, the file that the reader is to save it as, if any, and its text."""
    fenced = r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```'
    return re.findall(fenced, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [line for line in lines if line.startswith(("wfqos ", "cat ", "cp "))]


def has_examples(page):
    return any(
        kind == "python" or (kind == "sh" and commands(text)) for kind, _, text in blocks(page)
    )


def run_command(cli, line):
    """What it prints."""
    program, *words = shlex.split(line, comments=True)
    if program == "cat":
        return Path(*words).read_text(encoding="utf-8-sig")
    if program == "cp":
        shutil.copy(*words)
        return ""
    words, output = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
    result = cli(*words)
    assert result.exit_code == (1 if "exit status 1" in line else 0), f"{line}\n{result.output}"
    if output:
        Path(output).write_text(result.stdout, encoding="utf-8")
    return result.stdout


def missing_lines(excerpt, printed):
    """Those of the excerpt that were not printed in that order. `...` stands for any text."""
    rest = (" ".join(line.split()) for line in printed.splitlines())
    for line in filter(None, (" ".join(line.split()) for line in excerpt.splitlines())):
        pattern = re.compile(".*".join(map(re.escape, line.split("..."))))
        if not any(map(pattern.fullmatch, rest)):
            yield line


def test_an_excerpt_must_be_whole_lines_in_order():
    printed = "a  1\nb  2 in 3 s\nc  3"
    assert list(missing_lines("a 1\n\nb 2 in ...", printed)) == []
    assert list(missing_lines("c 3\na 1", printed)) == ["a 1"]
    assert list(missing_lines("b 2", printed)) == ["b 2"]


@pytest.mark.parametrize("page", [*filter(has_examples, PAGES)], ids=lambda page: page.name)
def test_examples_run(page, cli, checkout, capsys):
    """In a guide, a block of text is an excerpt of what the example before it prints."""
    names, printed = {"__name__": "__main__"}, ""
    for language, file, text in blocks(page):
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = "".join(run_command(cli, line) for line in commands(text))
        elif language == "text" and page in GUIDES:
            assert list(missing_lines(text, printed)) == [], printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("script", SCRIPTS, ids=str)
def test_sample_scripts_print_their_answer(script, checkout, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script)])
    monkeypatch.syspath_prepend(script.parent.resolve())
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out.strip()


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_sample_problems_are_solved(problem, cli):
    result = cli("solve", problem, "--json")
    assert result.exit_code == 0, result.output
    assert result.json["violations"] == []
