"""The cache and the compiler in the background, on kernels of one line."""

import importlib
import os
import subprocess
import sys
import tempfile
import time

import pytest
from numba.core import caching, config

from tests.conftest import ROOT
from wfqos import jit
from wfqos.jit import compiler

CALLED = """
from wfqos import jit

@jit.inner_kernel
def factor():
    return {}
"""
CALLER = """
import os, sys, time
from pathlib import Path
from wfqos import jit
from toy_called import factor

HERE = Path(__file__).parent

@jit.kernel
def scaled(number):
    return factor() * number

def warm_up():
    scaled(1)

def gated_warm_up():
    if sys.argv[0].endswith("compiler.py"):
        (HERE / f"{os.getpid()}.compiler").touch()
        for _ in range(6000):
            time.sleep(0 if (HERE / "gate").exists() else 0.02)
    scaled(1)
"""
COMMAND = """
import toy
from wfqos import jit
with jit.in_background(2):
    print(jit.load(toy.gated_warm_up))
"""


@pytest.fixture
def fresh_toy(tmp_path, monkeypatch):
    """Imports the kernels as a new process would."""
    (tmp_path / "toy.py").write_text(CALLER)
    (tmp_path / "toy_called.py").write_text(CALLED.format(2))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        from wfqos.jit.cache import _digest

        for name in ("toy", "toy_called"):
            sys.modules.pop(name, None)
        compiler._queue.cache_clear()
        _digest.cache_clear()

    yield lambda: forget() or importlib.import_module("toy")
    forget()


@pytest.fixture
def cache(tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
        config.reload_config()
        yield tmp_path / "cache"
    config.reload_config()


@pytest.fixture
def no_usual_cache(cache, tmp_path, monkeypatch):
    """A file stands where each folder would be, which stops root too."""
    for blocked in (cache, tmp_path / "__pycache__"):
        blocked.touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(cache))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"wfqos-kernels-{os.getuid()}"


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_one_compiler_outlives_its_command_and_fills_the_cache(fresh_toy, cache, tmp_path):
    paths = {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, tmp_path)))}
    toy = fresh_toy()
    try:
        # This returns only when nothing holds its pipes, and the compiler is held at the gate.
        done = subprocess.run(
            [sys.executable, "-c", COMMAND], env=os.environ | paths, capture_output=True, text=True
        )
        assert done.stdout == "False\n"
        eventually(lambda: any(tmp_path.glob("*.compiler")))
        assert compiler.is_running()
        with jit.in_background(2):
            assert not jit.load(toy.gated_warm_up)
            assert compiler._started == []
            (tmp_path / "gate").touch()
            eventually(lambda: jit.load(toy.gated_warm_up))
    finally:
        (tmp_path / "gate").touch()
    assert toy.scaled(21) == 42
    assert toy.scaled.stats.cache_hits
    eventually(lambda: not compiler.is_running())
    assert list(cache.rglob("*.job")) == []


def test_a_kernel_is_renewed_when_one_that_it_calls_changes(fresh_toy, cache, tmp_path):
    assert fresh_toy().scaled(10) == 20
    assert jit.is_cached(fresh_toy().warm_up)
    (tmp_path / "toy_called.py").write_text(CALLED.format(3))
    assert fresh_toy().scaled(10) == 30


def test_old_code_is_not_run_when_the_disk_had_no_room_for_the_new(fresh_toy, cache, tmp_path):
    def full(*_):
        raise OSError

    fresh_toy().warm_up()
    (tmp_path / "toy.py").write_text(CALLER.replace("* number", "+ number"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", full)
        assert fresh_toy().scaled(10) == 12
    assert fresh_toy().scaled(10) == 12


def test_a_damaged_cache_is_mended(fresh_toy, cache):
    fresh_toy().warm_up()
    for file in cache.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert not jit.is_cached(fresh_toy().warm_up)
    assert fresh_toy().scaled(10) == 20
    assert jit.is_cached(fresh_toy().warm_up)


def test_a_private_temporary_folder_stands_in_for_the_usual_ones(fresh_toy, no_usual_cache):
    fresh_toy().warm_up()
    assert any(no_usual_cache.rglob("*.nbc"))
    assert jit.is_cached(fresh_toy().warm_up)
    no_usual_cache.chmod(0o777)
    assert not jit.is_cached(fresh_toy().warm_up)


def test_with_no_cache_at_all_only_a_long_limit_compiles(fresh_toy, no_usual_cache, monkeypatch):
    no_usual_cache.touch()
    toy = fresh_toy()
    # The folder of wfqos itself is not ours to block.
    monkeypatch.setattr("wfqos.jit.cache.cache_folder", lambda: None)
    with jit.in_background(2):
        assert not jit.load(toy.warm_up)
    with jit.in_background(60):
        assert jit.load(toy.warm_up)
    assert toy.scaled.signatures
