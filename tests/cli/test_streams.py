"""Whole commands whose output goes to a closed pipe or a full disk."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT


def run(*words, is_buffered=True, **streams):
    environment = os.environ | {"PYTHONUNBUFFERED": "" if is_buffered else "1"}
    command = [sys.executable, "-m", "wfqos", *map(str, words)]
    return subprocess.run(command, env=environment, cwd=ROOT, text=True, **streams)


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


def test_a_closed_pipe_changes_neither_the_status_nor_the_files(closed_pipe, tmp_path):
    words = ["solve", "samples/serverless/problem.yaml", "--csv", tmp_path / "chosen.csv"]
    assert run(*words, stdout=closed_pipe, stderr=closed_pipe).returncode == 0
    assert (tmp_path / "chosen.csv").read_text().startswith("task,service")


def test_a_closed_pipe_does_not_hide_bad_input(closed_pipe):
    assert run("unknown", stdout=closed_pipe, stderr=closed_pipe).returncode == 2


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that is always full")
@pytest.mark.parametrize("is_buffered", [True, False])
def test_a_full_disk_is_one_line_of_error(is_buffered):
    with Path("/dev/full").open("w") as full:
        done = run("--version", is_buffered=is_buffered, stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 2
    assert done.stderr.startswith("error: the output cannot be written (no space left")
    assert done.stderr.count("\n") == 1
