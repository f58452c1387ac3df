"""What a mission can be told to do."""

from dataclasses import dataclass

from pwmpc_ros.control.route import Route
from pwmpc_ros.model.task import Task


@dataclass(frozen=True, eq=False)
class GoTo:
    """Go to the goal of `task`, and hold it."""

    task: Task


@dataclass(frozen=True, eq=False)
class Follow:
    """Join `route`, which ends in a cycle, and keep to it until the next order."""

    route: Route


@dataclass(frozen=True, eq=False)
class Stop:
    """Come to rest as soon as can be, and stay there."""


@dataclass(frozen=True, eq=False)
class Wait(Stop):
    """The same, for want of any order."""


Order = GoTo | Follow | Stop
