from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path
from threading import Barrier

import pytest

from pwmpc_ros import PwmpcError
from pwmpc_ros.storage.output import replacing

OLD = {"a": "old", "b": "old", "only old": "old"}
NEW = {"a": "new", "b": "new", "only new": "new"}


def put(folder, files, before_the_swap=lambda: None):
    with replacing(folder, earlier=lambda _: [*OLD, *NEW]) as draft:
        for name, text in files.items():
            (draft / name).write_text(text)
        before_the_swap()


def held(folder):
    return {path.name: path.read_text() for path in folder.glob("[!.]*") if path.is_file()}


@pytest.mark.parametrize(
    ("failure", "raised"), [(OSError, PwmpcError), (KeyboardInterrupt, KeyboardInterrupt)]
)
@pytest.mark.parametrize("move", range(7))
def test_a_swap_that_fails_after_any_move_is_undone(tmp_path, monkeypatch, failure, raised, move):
    put(tmp_path, OLD)
    moves = count()
    replace = Path.replace

    def failing(path, target):
        try:
            return replace(path, target)
        finally:
            assert len(set(held(tmp_path).values())) <= 1  # As a kill would leave it.
            if next(moves) == move:
                raise failure

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(raised):
        put(tmp_path, NEW)
    assert held(tmp_path) == OLD
    assert len(list(tmp_path.iterdir())) == len(OLD)


def test_of_two_runs_that_end_at_once_one_stays_whole(tmp_path):
    together = Barrier(2, timeout=60)
    with ThreadPoolExecutor(2) as pool:
        for _ in range(30):
            list(pool.map(lambda files: put(tmp_path, files, together.wait), (OLD, NEW)))
            assert held(tmp_path) in (OLD, NEW)
