"""From an observation to a command."""

import math
import time

from pwmpc_ros.control.decision import Decision, Phase
from pwmpc_ros.control.guard import Guard
from pwmpc_ros.control.settings import CONTROLLERS, Settings
from pwmpc_ros.control.supervisor import Mission
from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.estimation.estimator import Estimator
from pwmpc_ros.model.signals import Command, Observation
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.solvers.problem import HIT, Solver

VALID_PERIODS = 3
"""How many periods a command stays valid for."""


class Controller:
    """Estimates the state, plans from it, and checks the plan before it becomes a command.

    It builds the solver that `settings` names, unless given one.

    Attributes:
        task, trajectory: What it follows.
        fault: Why it has given up on this episode, or "". It then sends no command.
    """

    def __init__(
        self, task: Task, trajectory: Trajectory, settings: Settings, solver: Solver | None = None
    ) -> None:
        if settings.kind not in CONTROLLERS:
            raise unknown_name("controller", settings.kind, CONTROLLERS)
        self.settings = settings
        self.solver = solver or make_solver(settings.solver, task.model.stages)
        self.estimator = Estimator(task.model)
        self.adopt(task, trajectory)
        self.reset()

    def adopt(self, task: Task, trajectory: Trajectory) -> None:
        """Follow another stored trajectory, of the same model, from its start.

        The episode goes on, with what has been learned of the plant.
        """
        self.task, self.trajectory = task, trajectory
        self._mission = Mission(task, trajectory, self.solver, self.settings)

    def reset(self, wait: bool = False) -> None:
        """Begin a new episode. With `wait`, hold the start until `go` is called."""
        self.fault, self._time = "", -math.inf
        self._guard = Guard(self.task.model, self.settings.fallback_ticks)
        self.estimator.reset()
        self._mission.begin(wait)

    def go(self) -> None:
        """Stop waiting at the start."""
        self._mission.go()

    def fail(self, reason: str) -> Decision:
        """Give up until the next `reset`. The first reason is the one that is kept."""
        self.fault = self.fault or reason
        return Decision(None, Phase.FAULT, fault=self.fault)

    def step(self, observation: Observation, deadline: float | None = None) -> Decision:
        """Answer one observation, by the `time.monotonic()` of `deadline` if one is given.

        The gait keeps step with the observations' times, not their number. If an episode's first
        observation echoes a command, the plant is under way, and is taken over where it is.
        """
        model, mission = self.task.model, self._mission
        if not isinstance(observation, Observation) or len(observation.state) != model.nx:
            raise PwmpcError("`step` takes what its scenario's `observation(time, state)` returns")
        if self.fault:
            return self.fail(self.fault)
        periods, self._time = (observation.time - self._time) / model.period, observation.time
        belief = self.estimator.update(observation)
        if periods == math.inf:
            if observation.answered is not None and (objection := mission.resume(belief)):
                return self.fail(objection)
        elif periods > 1.5:
            mission.skip(round(periods) - 1)

        began = time.perf_counter()
        winner = mission.step(belief, math.inf if deadline is None else deadline)
        solve_time = time.perf_counter() - began
        if objection := self._guard.objection(winner):
            return self.fail(objection)

        table = winner.solution.table
        violation = max(winner.solution.violation, winner.solution.miss)
        inputs = table[:-1, model.nx : model.nx + model.nu]
        command = Command(observation.time, inputs[0], VALID_PERIODS * model.period)
        self.estimator.timeline.send(command)
        return Decision(
            command=command,
            phase=mission.phase,
            plan=Trajectory(table[:, : model.nx], inputs, winner.modes),
            target_index=winner.target_index,
            candidates=mission.tried,
            solve_time=solve_time,
            violation=violation,
            target=mission.course.target(winner) if violation > HIT else None,
            fallback=winner.fallback,
            goal_reached=mission.phase is Phase.HOLDING and self.task.at_goal(belief.state),
            delay=self.estimator.timeline.delay,
        )
