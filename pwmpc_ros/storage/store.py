"""A folder of episodes and learned trajectories. Files are only ever added, and whole."""

import errno
import os
import re
import shlex
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pwmpc_ros.errors import InfeasibleError, PwmpcError
from pwmpc_ros.model.feasibility import require_feasible
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.storage.paths import expanded
from pwmpc_ros.storage.store_format import SUFFIX, encode, read_record

ITERATIONS, EPISODES = "iterations", "episodes"
_NUMBERED = re.compile(r"[0-9]{1,18}" + re.escape(SUFFIX))
_DRAFT = ".draft-"
_ABANDONED_SECONDS = 3600.0
_NO_HARD_LINKS = (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS)


@dataclass(frozen=True, eq=False)
class Iteration:
    """A stored trajectory.

    Attributes:
        number: 0 for the first trajectory. The highest number is the policy in force.
        cost: Under the store's task.
        origin: How it came about, in words.
    """

    number: int
    trajectory: Trajectory
    cost: float
    origin: str
    path: Path

    @property
    def steps(self) -> int:
        """The trajectory's number of steps."""
        return self.trajectory.steps


class Store:
    """What `folder` holds for `task`. Any number of processes may read and write it at once.

    Nothing is created until the first write. Every failure is a `PwmpcError`.
    """

    def __init__(self, folder: str | os.PathLike[str], task: Task) -> None:
        self.folder, self.task = expanded(folder), task

    def iterations(self, on_error: Callable[[PwmpcError], None] | None = None) -> list[Iteration]:
        """Return every iteration, oldest first. With `on_error`, unreadable ones are left out."""
        found = []
        for number, path in self._files(ITERATIONS).items():
            try:
                found.append(self._read(number, path))
            except PwmpcError as error:
                if on_error is None:
                    raise
                on_error(error)
        return found

    def iteration(self, number: int) -> Iteration:
        """Return one iteration. It may be of another objective, but is feasible for the task."""
        files = self._files(ITERATIONS)
        if number not in files:
            held = f"{min(files)} to {max(files)}" if files else "none"
            raise PwmpcError(f"{self.folder} has no iteration {number}: it has {held}")
        found = self._read(number, files[number])
        try:
            require_feasible(self.task, found.trajectory, f"for this task, {found.path}")
        except InfeasibleError as error:
            raise InfeasibleError(
                f"{error}. It was learned on another task or model. Use another store, or carry it "
                f"over: pwmpc learn SCENARIO --out NEW --from {shlex.quote(str(found.path))}"
            ) from None
        return found

    def latest(self) -> Iteration | None:
        """Return the iteration in force, as `iteration` does; or None if there is none yet."""
        files = self._files(ITERATIONS)
        return self.iteration(max(files)) if files else None

    def policy(self) -> Iteration:
        """Return the iteration in force, which must exist."""
        if found := self.latest():
            return found
        if not self.folder.exists():
            raise PwmpcError(f"there is no store {self.folder}")
        raise PwmpcError(f"{self.folder} holds no policy: `pwmpc learn` makes one")

    def begin(self, first: Trajectory) -> Iteration:
        """Store `first` as iteration 0, unless there are iterations already. Return the latest."""
        if not self._files(ITERATIONS):
            require_feasible(self.task, first, "the first trajectory")
            self._put(0, first, "first trajectory")
        return self.resume()

    def resume(self) -> Iteration:
        """Return the latest iteration, which must be of this very task, to go on learning from."""
        latest = self.policy()
        read_record(latest.path).require_task(self.task)
        return latest

    def add_iteration(self, trajectory: Trajectory, origin: str) -> Iteration | None:
        """Store a feasible trajectory after the latest; or return None if it is no cheaper."""
        require_feasible(self.task, trajectory, "the trajectory to store")
        cost = self.task.cost(trajectory)
        while cost < (latest := self.resume()).cost:
            if self._put(latest.number + 1, trajectory, origin):
                return self.iteration(latest.number + 1)
        return None

    def go_back(self, number: int) -> Iteration:
        """Put an earlier iteration in force, by storing a copy of it as the latest."""
        earlier = self.iteration(number)
        read_record(earlier.path).require_task(self.task)
        while True:  # The latest is not read: going back is also the way past a damaged one.
            following = max(self._files(ITERATIONS)) + 1
            if self._put(following, earlier.trajectory, f"back to iteration {number}"):
                return self.iteration(following)

    def episodes(self) -> list[Path]:
        """Return the file of each episode, oldest first."""
        return list(self._files(EPISODES).values())

    def add_episode(self, log: Log, task: Task | None = None) -> Path:
        """Store an episode, however it ended, of `task` or by default the store's own."""
        content = encode("episode", task or self.task, log)
        while True:
            path = self._path(EPISODES, max(self._files(EPISODES), default=0) + 1)
            if _create(path, content):
                return path

    def _path(self, kind: str, number: int) -> Path:
        return self.folder / kind / f"{number:04d}{SUFFIX}"

    def _files(self, kind: str) -> dict[int, Path]:
        try:
            paths = [p for p in (self.folder / kind).iterdir() if _NUMBERED.fullmatch(p.name)]
        except FileNotFoundError:
            return {}
        except NotADirectoryError:
            raise PwmpcError(f"cannot read the store {self.folder}: a store is a folder") from None
        except OSError as error:
            raise PwmpcError(f"cannot read the store {self.folder}: {error.strerror}") from None
        return dict(sorted((int(path.stem), path) for path in paths))

    def _read(self, number: int, path: Path) -> Iteration:
        record = read_record(path)
        record.require_system(self.task.model)
        trajectory = record.log.trajectory()
        return Iteration(number, trajectory, self.task.cost(trajectory), record.log.outcome, path)

    def _put(self, number: int, trajectory: Trajectory, origin: str) -> bool:
        log = Log.of(trajectory, self.task.model.period, origin)
        return _create(self._path(ITERATIONS, number), encode("iteration", self.task, log))


def _create(path: Path, content: bytes) -> bool:
    """Make `path` appear whole and on the disk; or return False if another writer has taken it."""
    folder = path.parent
    draft = folder / f"{_DRAFT}{uuid.uuid4().hex}"
    try:
        if not folder.is_dir():
            folder.mkdir(parents=True, exist_ok=True)
            _sync(folder.parent)
            _sync(folder.parent.parent)
        _sweep(folder)
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if created := _name(draft, path):
            _sync(folder)
        return created
    except OSError as error:
        raise PwmpcError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _name(draft: Path, path: Path) -> bool:
    try:
        os.link(draft, path)  # Unlike a rename, this fails if the name is taken.
    except FileExistsError:
        return False
    except OSError as error:
        if error.errno not in _NO_HARD_LINKS:
            raise
        return _rename_under_lock(draft, path)
    return True


def _rename_under_lock(draft: Path, path: Path) -> bool:
    """For file systems with no hard links, such as a memory stick's."""
    import fcntl

    with (path.parent / ".lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if os.path.lexists(path):
            return False
        draft.rename(path)
    return True


def _sync(folder: Path) -> None:
    with suppress(OSError):  # Not every file system can sync a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _sweep(folder: Path) -> None:
    """Remove the drafts that killed writers left long ago."""
    for draft in folder.glob(f"{_DRAFT}*"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                draft.unlink()
