"""What the controller follows when: it waits, moves, holds, and recovers."""

import math

import numpy as np

from pwmpc_ros.control.course import Course
from pwmpc_ros.control.decision import Phase
from pwmpc_ros.control.policy import Candidate
from pwmpc_ros.control.recovery import plan_recovery
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.control.stabiliser import Stabiliser
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.solvers.problem import Solver

# How many goal tolerances from its resting state a plan may end, before a recovery is sought:
TO_ARRIVE = 0.7  # at rest,
TO_STAY = 2.0  # at rest, once the state has been that near,
ON_THE_WAY = 4.0  # and before then.

STRAIN = 4.0
"""A plan's violation counts this many times as a miss: it may get there only by cheating."""

RESUMABLE = 10.0
"""A plan that ends within this many goal tolerances of the stored trajectory has rejoined it."""

SEARCH_TICKS = 5
"""The fewest ticks from one search for a recovery to the next, unless the mode changes."""


class Mission:
    """Chooses the course: the start while it waits, the stored trajectory, or a recovery.

    Attributes:
        course, phase, tried: What the last tick followed, and how many problems it solved.
    """

    course: Course
    _arrived: bool
    _ticks_to_search: int
    _mode: int

    def __init__(self, task: Task, stored: Trajectory, solver: Solver, settings: Settings) -> None:
        self._solver, self._settings = solver, settings
        self._main = Course(task, stored, solver, settings)
        self.phase, self.tried = Phase.MOVING, 0
        self.begin(wait=False)

    def begin(self, wait: bool) -> None:
        """Go back to the start. With `wait`, stay there until `go`."""
        task, stored = self._main.task, self._main.stored
        self._waiting = wait
        if wait:
            self._head_for(self._course(task.moved(goal=task.start), stored.between(0, 0)), 0)
        else:
            self._head_for(self._main, 0)

    def go(self) -> None:
        """Leave the start, as soon as no recovery is under way."""
        self._waiting = False

    def resume(self, belief: Belief) -> str:
        """Join the stored trajectory where it is nearest. If it is out of reach, return why."""
        main = self._main
        position, distance = main.nearest(belief.state, belief.mode)
        if np.linalg.norm(belief.state - main.task.start) <= distance + main.task.tolerance:
            return ""
        main.seek(position)
        miss = main.tracker.miss(main.tracker.step(belief.state, belief.mode))
        self._waiting = False
        self._head_for(main, position)
        if miss <= max(distance / 2, RESUMABLE * main.task.tolerance):
            return ""
        return (
            f"cannot resume: the state is {distance:.3g} from the stored trajectory, at its step "
            f"{position}, and no plan brings it back"
        )

    def skip(self, ticks: int) -> None:
        """Let ticks pass without a measurement."""
        self.course.skip(ticks)

    def step(self, belief: Belief, deadline: float) -> Candidate:
        """Plan from `belief`, by the `time.monotonic()` of `deadline`."""
        if self.course.follower.done and self.course is not self._main:
            if self._home is not self._main and not self._waiting:
                self._head_for(self._main, 0)
            elif self.course is not self._home:
                self._head_for(self._home, self._home.stored.steps)
        course = self.course
        if resting := course.follower.done:
            self.phase = Phase.WAITING if self._waiting else Phase.HOLDING
        else:
            self.phase = Phase.MOVING if course is self._home else Phase.RECOVERING
        plan = course.step(belief, deadline)
        follower, self.tried = course.follower, course.follower.tried
        if isinstance(follower, Stabiliser) and plan.target_index == course.stored.steps:
            due = self._ticks_to_search <= 1 or belief.mode != self._mode
            self._ticks_to_search, self._mode = self._ticks_to_search - 1, belief.mode
            miss = follower.miss(plan) + STRAIN * plan.solution.violation
            if self._is_astray(miss, belief, resting) and due:
                return self._recover(belief, follower, deadline) or plan
        return plan

    def _is_astray(self, miss: float, belief: Belief, resting: bool) -> bool:
        task = self._home.task
        if not resting:
            return miss > ON_THE_WAY * task.tolerance
        self._arrived = self._arrived or task.goal_error(belief.state) <= TO_ARRIVE * task.tolerance
        return miss > (TO_STAY if self._arrived else TO_ARRIVE) * task.tolerance

    def _recover(self, belief: Belief, follower: Stabiliser, deadline: float) -> Candidate | None:
        """Set out on a recovery, and return its first plan, if one is found."""
        self._ticks_to_search = SEARCH_TICKS
        way, tried = plan_recovery(self._home, self._solver, belief, follower.trim, deadline)
        self.tried += tried
        if way is None:
            return None
        self.course, self.phase = self._course(self._home.task, way), Phase.RECOVERING
        self.tried += 1
        return self.course.step(belief, math.inf)  # Its guess is its answer, or nearly.

    def _head_for(self, home: Course, position: int) -> None:
        """Follow `home` from `position`. Recoveries lead to its end."""
        self.course = self._home = home
        self._arrived, self._ticks_to_search, self._mode = False, 0, -1
        home.seek(position)

    def _course(self, task: Task, trajectory: Trajectory) -> Course:
        return Course(task, trajectory, self._solver, self._settings)
