"""Learns a task that repeats with no rest, each lap starting where the last one ended.

A lap moves the state by a fixed shift, which the dynamics do not notice. The learner keeps a
*closed* lap, which ends one shift from where it begins, and so can follow itself for ever. That
makes each lap a task between two states, and a lap as driven is the next one's stored trajectory.

The state at the finish line is learned too. The closed lap is cut elsewhere, improved from there
round to there, and cut again where it now crosses the line. One *joining* lap leads from the old
closed lap onto the new. On the model, no lap is thus dearer than the one before.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.controller import Controller
from pwmpc_ros.control.decision import Decision
from pwmpc_ros.control.outline import Outline
from pwmpc_ros.control.route import Route
from pwmpc_ros.errors import InfeasibleError, PwmpcError
from pwmpc_ros.learning.iteration import LearningSettings, cheaper, policy_iteration
from pwmpc_ros.learning.orbit import cheapest_orbit
from pwmpc_ros.learning.projection import project
from pwmpc_ros.learning.replanning import Replanner
from pwmpc_ros.learning.solvers import SEARCH_SECONDS, LearningSolvers
from pwmpc_ros.model import judge
from pwmpc_ros.model.feasibility import TOLERANCE, violations
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.task import EXACT, Task
from pwmpc_ros.model.trajectory import MAX_STEPS, Trajectory
from pwmpc_ros.planning.gaits import Cycle
from pwmpc_ros.planning.search import search
from pwmpc_ros.planning.symmetry import Symmetry
from pwmpc_ros.simulation.loop import grace_ticks, run_episode
from pwmpc_ros.simulation.plant import Plant
from pwmpc_ros.simulation.rollout import Rollout

CUTS = (1 / 2, 1 / 4, 3 / 4)
"""Where a closed lap is cut to be improved, in turn, as shares of its steps."""


def run_laps(
    controller: Controller,
    plant: Plant,
    laps: int,
    settings: LearningSettings,
    *,
    on_model: bool,
    offset: Array | None = None,
    pushes: Mapping[int, Array] | None = None,
    on_tick: Callable[[int, Decision], bool | None] | None = None,
) -> Rollout:
    """Drive `laps` laps of the controller's task in one episode, and learn from each.

    `on_model` says that the plant is the model itself. The other arguments are as in `run_episode`.
    """
    task = controller.safe_set.task
    if laps * controller.trajectory.steps > MAX_STEPS:
        raise PwmpcError(f"{laps} laps take more than the limit of {MAX_STEPS} steps")
    learner = LapLearner(controller, settings)
    driver = _Driver(controller, learner, laps, on_model)
    ticks = laps * learner.closed.steps + grace_ticks(task.model)

    def each_tick(tick: int, decision: Decision) -> bool:
        if len(driver.ends) == laps:
            return True
        driver.note(tick, decision)
        return bool(on_tick and on_tick(tick, decision))

    rollout = run_episode(
        controller,
        plant,
        offset=offset,
        pushes=pushes,
        on_tick=each_tick,
        ticks=ticks,
        along=driver.route(),
    )
    finished = len(driver.ends) == laps and not rollout.fault
    last_state = rollout.trajectory.states[-1] - (laps - 1) * learner.shift
    ends = [0, *driver.ends]
    driven = [
        rollout.trajectory.between(first, last).shifted(-number * learner.shift)
        for number, (first, last) in enumerate(pairwise(ends))
    ]
    return replace(
        rollout,
        reached_goal=finished,
        steps=rollout.trajectory.steps,
        cost=sum(task.moved(goal=lap.states[-1]).cost(lap) for lap in driven),
        goal_error=task.goal_error(last_state),
        laps=tuple(np.diff(ends).tolist()),
    )


class LapLearner:
    """Keeps the laps ahead. All are given as though they were the first.

    Attributes:
        shift: How a lap moves the state: from the start to the nearest state at the goal.
        next: The lap to drive next. It ends where `closed` does.
        closed: The lap to drive after that, and for ever.
    """

    def __init__(self, controller: Controller, settings: LearningSettings) -> None:
        task = controller.safe_set.task
        first = controller.trajectory
        self._task = task
        self._controller_settings = replace(controller.settings, kind="iterative")
        self._replan = settings.replan
        self._solvers = LearningSolvers(task, first, controller.settings.solver, settings)
        self._cuts_left = list(CUTS)
        self.shift = _shift(task, first, controller.safe_set.symmetry)
        closing = task.moved(goal=task.start + self.shift, keep_set=False)
        try:
            self.closed = search(closing, self._solvers.planners[0], SEARCH_SECONDS, hint=first)
        except InfeasibleError as error:
            raise InfeasibleError(f"found no lap that ends as it begins: {error}") from None
        self.next = self.closed
        if self._replan and task.objective == "cost":
            self._free_the_line()

    def learn(self, log: Log) -> None:
        """Take the log of the lap that was `next`, and prepare the one after it."""
        if self.next is self.closed:
            task = self._task.between(self.closed)
            with suppress(InfeasibleError):
                driven = project(task, log, self._solvers.planners[:1])
                if cheaper(task, driven, self.closed) and self._repeats(driven):
                    self.closed = driven
                    self._cuts_left = list(CUTS)
        self.next = self.closed
        if self._cuts_left and self._move_the_line(self._cuts_left.pop(0)):
            self._cuts_left = list(CUTS)

    def _free_the_line(self) -> None:
        """Choose the state at the line together with the whole lap, if that is cheaper."""
        task = self._task
        laps = cheapest_orbit(task, self.closed, self.shift, self._solvers.margins)
        joining, closed = laps
        old, between, new = (task.between(lap).cost(lap) for lap in (self.closed, *laps))
        at_the_line = task.goal_error(joining.states[-1]) <= EXACT
        is_feasible = not violations(task.between(joining), joining) and self._repeats(closed)
        if at_the_line and is_feasible and max(between, new) < old:
            self.next = joining
            self.closed = closed

    def _move_the_line(self, share: float) -> bool:
        """Improve the closed lap across the finish line. Return whether that made a cheaper one."""
        old = self.closed
        cut = round(share * old.steps)
        if not 0 < cut < old.steps:
            return False
        around = self._improved(self._rotated(old, cut))
        crossings = [t for t, x in enumerate(around.states) if self._task.goal_error(x) <= EXACT]
        if not crossings or not 0 < crossings[0] < around.steps:
            return False
        closed = self._rotated(around, crossings[0]).shifted(-self.shift)
        joining = old.between(0, cut).then(around.between(0, crossings[0]))
        if violations(self._task.between(joining), joining) or not self._repeats(closed):
            return False
        joining = self._improved(joining)
        before, between, after = (
            self._task.between(lap).rank(lap) for lap in (old, joining, closed)
        )
        measure = 0 if self._task.objective == "time" else 1
        if not (after < before and after[measure] <= between[measure] <= before[measure]):
            return False
        self.next = joining
        self.closed = closed
        return True

    def _improved(self, lap: Trajectory) -> Trajectory:
        """Return `lap` after one iteration of Algorithm 2 on the model."""
        task = self._task.between(lap)
        controller = Controller(task, lap, self._controller_settings, self._solvers.policy)
        if self._replan:
            replanner = Replanner(task, self._solvers.planners[0])
            return next(policy_iteration(controller, replanner.improve), lap)
        return next(policy_iteration(controller), lap)

    def _rotated(self, lap: Trajectory, cut: int) -> Trajectory:
        """Return the closed `lap`, begun at its step `cut`."""
        return lap.between(cut, lap.steps).then(lap.between(0, cut).shifted(self.shift))

    def _repeats(self, lap: Trajectory) -> bool:
        """Return whether `lap` may follow itself, by the dynamics and by the rules on modes."""
        return Cycle(lap, self.shift).is_feasible(self._task)


class _Driver:
    """Logs each lap as the controller saw it, and hands it what is learned at the finish line.

    On the model the controller follows one lap at a time, as Algorithm 2 has it. Off the model the
    closed lap is that one's tail, so that its horizon never shrinks.

    Attributes:
        ends: The tick at which each lap so far ended.
    """

    def __init__(
        self, controller: Controller, learner: LapLearner, laps: int, on_model: bool
    ) -> None:
        self._controller = controller
        self._learner = learner
        self._task = controller.safe_set.task
        self._laps = laps
        self._on_model = on_model
        self._steps: dict[int, Trajectory] = {}
        self.ends: list[int] = []

    def note(self, tick: int, decision: Decision) -> None:
        """Take the decision of a tick. If its step crosses the line, begin the next lap."""
        if decision.plan is None or decision.command is None:
            return
        step = decision.plan.between(0, 1).shifted(-len(self.ends) * self._learner.shift)
        self._steps[tick] = step
        if not self._ends_the_lap(step.states[1]):
            return
        self.ends.append(tick + 1)
        if len(self.ends) < self._laps:
            self._next_lap()

    def route(self) -> Route:
        """Return the route of the lap that comes next."""
        learner = self._learner
        lap = learner.next.shifted(len(self.ends) * learner.shift)
        cycle = Cycle(learner.closed.shifted((len(self.ends) + 1) * learner.shift), learner.shift)
        safe_set = self._controller.safe_set
        return safe_set.route(self._task.between(lap), lap, None if self._on_model else cycle)

    def _next_lap(self) -> None:
        learner = self._learner
        mission = self._controller.mission
        outline = mission.policy.outline
        driven = learner.next.steps
        expected = learner.closed
        learner.learn(self._log())
        self._steps = {}
        route = self.route()
        if learner.next is expected and outline.target_index > driven:
            # It keeps its plan, and the room that this has won.
            outline = outline._replace(route=route, target_index=outline.target_index - driven)
        else:
            horizon = self._controller.settings.horizon
            outline = Outline.along(route, max(outline.position - driven, 0), horizon)
        mission.take_up(outline)

    def _ends_the_lap(self, state: Array) -> bool:
        if self._on_model:
            return not self._controller.mission.policy.outline.way
        shift = self._learner.shift
        past_the_line = (state - self._task.start) @ shift >= shift @ shift
        return bool(past_the_line) or judge.arrived(self._task, state)

    def _log(self) -> Log:
        steps = list(self._steps.values())
        last = steps[-1]
        ticks = np.array([*self._steps, self.ends[-1]], float)
        return Log(
            times=self._task.model.period * ticks,
            states=np.array([*(step.states[0] for step in steps), last.states[1]]),
            inputs=np.array([*(step.inputs[0] for step in steps), np.nan * last.inputs[0]]),
            modes=np.array([*(step.modes[0] for step in steps), last.modes[1]], np.int32),
        )


def _shift(task: Task, first: Trajectory, symmetry: Symmetry | None) -> Array:
    """Return how a lap moves the state. The task must be the same one lap on."""
    model = task.model
    shift = task.nearest_goal(task.start) - task.start
    if abs(shift).max() <= TOLERANCE:
        raise PwmpcError("a lap needs a goal that is away from the start, such as a finish line")
    if symmetry:
        shift = np.where(shift, shift, symmetry.shift(task.start, task.start + shift))
    later = first.shifted(shift)
    if found := violations(task.between(later), later):
        names = [name for name, by in zip(model.state_names, shift, strict=True) if by]
        raise PwmpcError(
            f"this task cannot repeat: a lap moves {', '.join(names)}, and one lap on the first "
            f"trajectory is no longer feasible ({found[0]})"
        )
    return shift
