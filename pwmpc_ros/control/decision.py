"""What a controller makes of one tick."""

from dataclasses import dataclass
from enum import Enum

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.signals import Command
from pwmpc_ros.model.trajectory import Trajectory


class Phase(Enum):
    """What the controller is doing."""

    WAITING = "waiting"
    """Holding the start."""
    MOVING = "moving"
    HOLDING = "holding"
    """Holding the goal."""
    RECOVERING = "recovering"
    FAULT = "fault"


@dataclass(slots=True)
class Decision:
    """The outcome of one tick.

    Attributes:
        command: What to send, or None when nothing may be sent.
        plan: The plan that the command begins.
        target_index: The step of the stored trajectory at which the plan ends.
        candidates: How many problems were solved.
        solve_time: Seconds spent solving them.
        violation: The most by which the plan breaks a constraint or misses its target.
        target: With a violation, the state that the plan had to end on, for `explain_plan`.
        fallback: Whether the solver failed, so that the last good plan was followed.
        goal_reached: Whether the plan is done and the state is at the goal.
        fault: Why the controller gave up, or "".
        warning: What it cannot serve although it goes on, or "".
        by_policy: Whether the input is that of Algorithm 1, and not of a hold, a fallback or the
            baseline.
        delay: The measured seconds from an observation to its command taking effect.
    """

    command: Command | None
    phase: Phase
    plan: Trajectory | None = None
    target_index: int = 0
    candidates: int = 0
    solve_time: float = 0.0
    violation: float = 0.0
    target: Array | None = None
    fallback: bool = False
    goal_reached: bool = False
    fault: str = ""
    warning: str = ""
    by_policy: bool = False
    delay: float = 0.0

    @property
    def horizon(self) -> int:
        """The number of steps in the plan."""
        return self.plan.steps if self.plan else 0
