import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from pwmpc_ros.cache import Entry
from pwmpc_ros.drafts import scratch_folder
from pwmpc_ros.errors import PwmpcError
from support.command_line import finish, start

KILLED_WRITER = """
import os, signal
from pwmpc_ros.cache import Entry
Entry("note", ".txt", 1).keep(lambda path: os.kill(os.getpid(), signal.SIGKILL))
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PWMPC_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def keep(number):
    return Entry("note", ".txt", number).keep(lambda path: path.write_text(str(number)))


def find(number):
    return Entry("note", ".txt", number).find(Path.read_text)


def refuse(monkeypatch, method, folder, number):
    """Have a method of `Path` fail under `folder`. Permissions would not stop root."""
    real = getattr(Path, method)

    def refusing(path, *arguments, **options):
        if folder in path.parents:
            raise OSError(number, os.strerror(number))
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, method, refusing)


def test_a_warm_cache_that_is_read_only_is_used(cache, monkeypatch, caplog):
    keep(1)
    refuse(monkeypatch, "mkdir", cache, errno.EROFS)
    assert find(1) == "1" and not caplog.text
    assert cache not in keep(2).parents and cache not in keep(3).parents
    assert find(2) == "2" and caplog.text.count("Read-only file system") == 1


def test_a_tool_that_fails_on_a_full_disk_is_run_again_in_a_temporary_folder(
    cache, monkeypatch, caplog
):
    def compile_in(path):
        if cache in path.parents:
            raise RuntimeError("the compiler failed")
        path.write_text("1")

    with pytest.raises(RuntimeError):  # With room, the failure is the tool's own.
        Entry("note", ".txt", 1).keep(compile_in)
    refuse(monkeypatch, "write_bytes", cache, errno.ENOSPC)
    Entry("note", ".txt", 1).keep(compile_in)
    assert find(1) == "1" and "No space left" in caplog.text
    assert not any(cache.iterdir())


def test_with_no_room_anywhere_the_error_says_what_to_do(cache, monkeypatch):
    refuse(monkeypatch, "mkdir", Path(cache.anchor), errno.ENOSPC)
    with pytest.raises(PwmpcError, match="set PWMPC_CACHE_DIR"):
        keep(1)


@pytest.mark.parametrize("litter", [Path.mkdir, os.mkfifo, lambda path: path.symlink_to(path)])
def test_litter_in_an_entrys_place_costs_only_time(cache, litter):
    path = keep(1)
    path.unlink()
    litter(path)
    assert find(1) is None
    keep(1)
    assert find(1) == "1"


def test_the_next_run_removes_a_killed_writers_draft_and_nothing_else(cache):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    with scratch_folder(cache) as live:
        subprocess.run([sys.executable, "-c", KILLED_WRITER], env=environment)
        unclaimed = cache / f"draft-{0:016x}"
        foreign = cache / "draft-of-my-paper"
        for folder in (unclaimed, foreign):
            folder.mkdir()
            os.utime(folder, (0, 0))
        assert len(list(cache.iterdir())) == 4
        assert find(1) is None
        assert set(cache.iterdir()) == {live.parent, foreign}


@pytest.mark.parametrize(("compiler", "code"), [(" ", 0), ("'cc", 2)])
def test_an_odd_compiler_setting_gives_no_traceback(tmp_path, compiler, code):
    found, _, errors = finish(start("run", "lqr", cwd=tmp_path, CC=compiler))
    assert found == code and "interpreted" not in errors
    assert ("CC is not a command" in errors) == bool(code)


def test_the_default_folder_follows_the_xdg_variable(tmp_path, monkeypatch):
    monkeypatch.delenv("PWMPC_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert keep(1).parent == tmp_path / "pwmpc_ros"


def test_a_user_with_no_home_folder_has_a_cache(tmp_path, monkeypatch):
    def unknown(user):
        raise KeyError(user)

    for name in ("PWMPC_CACHE_DIR", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", unknown)
    monkeypatch.chdir(tmp_path)
    keep(1)
    assert find(1) == "1"
