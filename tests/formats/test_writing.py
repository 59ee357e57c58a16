import os
import signal
import stat
from contextlib import contextmanager
from pathlib import Path

import pytest

from wfqos import InputError
from wfqos.formats.text import write_all_new, write_new

resource = pytest.importorskip("resource")


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)


def contents(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_text() for p in folder.rglob("*")}


def test_a_set_that_does_not_fit_leaves_neither_file_nor_folder(tmp_path):
    files = {tmp_path / "a/b/small": "x", tmp_path / "a/b/large": "x" * 200}
    with pytest.raises(InputError, match=r"large: .*too large"), files_of_at_most(100):
        write_all_new(files)
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("has_second_name", [False, True])
def test_files_stay_as_they_were_if_one_replacement_does_not_fit(tmp_path, has_second_name):
    write_all_new({tmp_path / "a": "old a", tmp_path / "b": "old b"})
    if has_second_name:
        (tmp_path / "c").hardlink_to(tmp_path / "b")
    before = contents(tmp_path)
    files = {tmp_path / "new": "x", tmp_path / "a": "x", tmp_path / "b": "x" * 200}
    with pytest.raises(InputError, match="too large"), files_of_at_most(100):
        write_all_new(files, overwrite=True)
    assert contents(tmp_path) == before


def test_ctrl_c_between_two_files_undoes_the_first(tmp_path, monkeypatch):
    write_all_new({tmp_path / "a": "old a", tmp_path / "b": "old b"})
    replace = Path.replace

    def interrupted(self, target):
        if target.name == "b":
            raise KeyboardInterrupt
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_all_new({tmp_path / "a": "x", tmp_path / "b": "x"}, overwrite=True)
    assert contents(tmp_path) == {"a": "old a", "b": "old b"}


def test_a_file_system_without_links_is_written_to(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "hardlink_to", refuse)
    write_new(tmp_path / "a", "the first")
    write_new(tmp_path / "a", "second", overwrite=True)
    assert contents(tmp_path) == {"a": "second"}


def test_a_replaced_file_keeps_its_permissions_and_its_links(tmp_path):
    real, link, twin = (tmp_path / name for name in ("real", "link", "twin"))
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to("real")
    write_new(link, "newer", overwrite=True)
    assert link.is_symlink()
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("newer", 0o640)
    twin.hardlink_to(real)
    write_new(real, "last", overwrite=True)
    assert contents(tmp_path) == dict.fromkeys(["real", "link", "twin"], "last")


def test_a_new_file_has_the_usual_permissions(tmp_path):
    (tmp_path / "usual").touch()
    write_new(tmp_path / "new", "x")
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_new(tmp_path / "pipe", "through", overwrite=True)
        assert reader.read() == "through"


def test_a_name_for_an_open_file_reaches_that_file(tmp_path):
    with (tmp_path / "log").open("a+") as log:
        print("before", file=log, flush=True)
        (tmp_path / "stdout").symlink_to(f"/dev/fd/{log.fileno()}")
        write_new(tmp_path / "stdout", "after", overwrite=True)
        log.seek(0)
        assert log.read() == "before\nafter"
