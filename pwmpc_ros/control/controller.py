"""From an observation to a command."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

from pwmpc_ros.control.candidates import Candidate
from pwmpc_ros.control.decision import Decision, Phase
from pwmpc_ros.control.guard import Guard
from pwmpc_ros.control.monitor import Monitor
from pwmpc_ros.control.settings import CONTROLLERS, Settings
from pwmpc_ros.control.supervisor import Supervisor
from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.estimation.estimator import Belief, Estimator
from pwmpc_ros.model.signals import Command, Observation
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.solvers.problem import Solver

VALID_PERIODS = 3
"""How many periods a command stays valid for."""

VALID_PERIODS_AT_REST = 6
"""The same for one that holds a real plant at rest, which its expiry would jolt."""


class Controller:
    """Estimates the state, plans from it, and checks the plan before it becomes a command.

    It builds the solver that `settings` names, unless given one. A plan may end on `trajectory`,
    or on any of the `safe_set`: other feasible trajectories of the same task.

    Attributes:
        fault: Why it has given up on this episode, or "". It then sends no command.
    """

    def __init__(
        self,
        task: Task,
        trajectory: Trajectory,
        settings: Settings,
        solver: Solver | None = None,
        safe_set: Sequence[Trajectory] = (),
    ) -> None:
        if settings.kind not in CONTROLLERS:
            raise unknown_name("controller", settings.kind, CONTROLLERS)
        self.settings = settings
        self.solver = solver or make_solver(settings.solver, task.model.stages)
        self.estimator = Estimator(task.model, compiled=settings.solver == "compiled")
        self.adopt(task, trajectory, safe_set=safe_set)
        self.reset()

    def __reduce__(self) -> NoReturn:
        raise PwmpcError(
            "a controller cannot be pickled or copied, since its solver holds memory in C: send "
            "its scenario and its trajectory, and call `make_controller` there"
        )

    @property
    def task(self) -> Task:
        """The task in hand. During a stop, its goal is where the plant will stand."""
        return self._supervisor.followed.route.task

    @property
    def trajectory(self) -> Trajectory:
        """The stored trajectory of that task."""
        return self._supervisor.followed.route.stored

    @property
    def position(self) -> int:
        """The step of `trajectory` that the next tick stands for."""
        return self._supervisor.followed.position

    def adopt(
        self,
        task: Task,
        trajectory: Trajectory,
        position: int = 0,
        safe_set: Sequence[Trajectory] = (),
    ) -> None:
        """Follow another stored trajectory, of the same model, from its step `position`.

        The episode goes on, with what has been learned of the plant.
        """
        self._supervisor = Supervisor(task, [trajectory, *safe_set], self.solver, self.settings)
        self._supervisor.begin(False, position)
        self._monitor = Monitor()

    def reset(self, wait: bool = False) -> None:
        """Begin a new episode. With `wait`, hold the start until `go` is called."""
        self.fault = ""
        self._last: Decision | None = None
        self._guard = Guard(self.task.model, self.settings.fallback_ticks)
        self._monitor = Monitor()
        self._supervisor.begin(wait)
        self.estimator.reset(near=self.task.start)

    def go(self) -> None:
        """Stop waiting at the start."""
        self._supervisor.go()

    def stop(self) -> None:
        """Come to rest as soon as a way is found, and hold that place in place of the goal."""
        self._supervisor.stop()

    def fail(self, reason: str) -> Decision:
        """Give up until the next `reset`. The first reason is the one that is kept."""
        self.fault = self.fault or reason
        return Decision(None, Phase.FAULT, fault=self.fault)

    def step(self, observation: Observation, deadline: float | None = None) -> Decision:
        """Answer one observation, by the `time.monotonic()` of `deadline` if one is given.

        The plan keeps step with the observations' times, not their number: one that comes between
        two ticks gets no command. If an episode's first observation echoes a command, the plant is
        under way, and is taken over where it is.
        """
        model = self.task.model
        supervisor = self._supervisor
        if not isinstance(observation, Observation) or len(observation.state) != model.nx:
            raise PwmpcError("`step` takes what its scenario's `observation(time, state)` returns")
        if self.fault:
            return self.fail(self.fault)
        deadline = math.inf if deadline is None else deadline
        ticks = self.estimator.hear(observation)
        if self.estimator.fault:
            return self.fail(self.estimator.fault)
        if self._last and not ticks:
            return replace(self._last, command=None, candidates=0, solve_time=0.0, fallback=False)
        belief = self.estimator.belief()
        if self._last is None:
            if observation.answered is not None and (why := supervisor.resume(belief, deadline)):
                return self.fail(why)
        elif ticks > 1:
            supervisor.skip(ticks - 1)

        last_policy = supervisor.policy
        began = time.perf_counter()
        winner = supervisor.step(belief, deadline)
        solve_time = time.perf_counter() - began
        if supervisor.policy is not last_policy:  # Progress now counts towards another goal.
            self._monitor = Monitor()
        if objection := self._guard.objection(winner):
            return self.fail(objection)
        decision = self._decision(observation.time, belief, winner)
        decision.solve_time = solve_time
        self._last = decision
        return decision

    def _decision(self, now: float, belief: Belief, winner: Candidate) -> Decision:
        """Turn the winner's first input into a command, and say how it came about."""
        policy = self._supervisor.policy
        phase = self._supervisor.phase
        task = policy.route.task
        model = task.model
        outline = winner.outline
        solution = winner.solution
        plan = Trajectory(solution.states, solution.inputs, outline.modes)
        inputs = self.estimator.compensate(plan.inputs[0])
        holds_a_real_plant = belief.spread is not None and not outline.way
        periods = VALID_PERIODS_AT_REST if holds_a_real_plant else VALID_PERIODS
        command = Command(now, inputs, periods * model.period)
        if model.chosen:
            command.mode = model.source_mode[plan.modes[0]]
        if model.extension.preview:
            command.preview = model.extension.preview(plan, model)
        self.estimator.send(command)
        warnings = (self.estimator.warning, self._monitor.warning(policy, belief, winner))
        return Decision(
            command=command,
            phase=phase,
            plan=plan,
            target_index=outline.target_index,
            candidates=policy.evaluator.solved,
            violation=max(solution.violation, solution.miss),
            target=None if solution.feasible else policy.evaluator.target(outline),
            fallback=winner.fallback,
            goal_reached=phase is Phase.HOLDING and task.at_goal(belief.state),
            warning="; ".join(filter(None, warnings)),
            by_policy=bool(outline.way) and not (winner.fallback or policy.tracking),
            delay=self.estimator.delay,
        )
