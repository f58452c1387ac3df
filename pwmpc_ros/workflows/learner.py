"""Improves the policy in a store: first from logs, then by further iterations."""

import functools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, count, islice

from pwmpc_ros.control.controller import Controller
from pwmpc_ros.errors import InfeasibleError, PwmpcError
from pwmpc_ros.fitting.fit import refitted
from pwmpc_ros.learning.iteration import cheaper, policy_iteration
from pwmpc_ros.learning.practice import (
    PATIENCE,
    SHORTEST_TRIED,
    SHORTEST_UNTRIED,
    for_a_real_plant,
    practice,
)
from pwmpc_ros.learning.projection import project, whole_log
from pwmpc_ros.learning.refitting import carried_over, demonstrated
from pwmpc_ros.learning.replanning import Replanner
from pwmpc_ros.learning.solvers import LearningSolvers
from pwmpc_ros.learning.splicing import spliced
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.step_size import overlong_steps
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.diagnosis import describe_quantities
from pwmpc_ros.planning.first_trajectory import NoFirstTrajectoryError
from pwmpc_ros.planning.margins import Margins
from pwmpc_ros.planning.whole import keeps_limits
from pwmpc_ros.scenario.scenario import Scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.simulation.plants import make_plant
from pwmpc_ros.simulation.rollout import Rollout
from pwmpc_ros.storage.logs import log_files, read_logs
from pwmpc_ros.storage.store import Iteration, Store

ITERATED = "policy iteration"
"""How the origin of a stored iteration begins, unless it came from a given log."""

MOST_FITTED = 20
"""The model is fitted to this many of the latest logs, at most."""

_FIRST_SEED = 1000  # Practice keeps clear of the seeds that a user will test with.


@dataclass(frozen=True)
class Progress:
    """`done` of `total` in the stage "projecting" or "iterating", and the policy so far."""

    stage: str
    done: int
    total: int
    steps: int
    cost: float


@dataclass
class Outcome:
    """What learning brought.

    Attributes:
        before, after: The iteration in force, then and now.
        accepted: The name of the log that improved the policy, or "".
        refused: The name of each other log, and the reason.
        feasible_logs: How many logs gave a feasible trajectory, cheaper or not.
        stopped: Why it ran fewer iterations than were asked for, or "".
        fitted: In words, the values of the model that it was carried over to; or "".
        doubts: Why the model that it learned on may not be trusted.
    """

    before: Iteration
    after: Iteration
    accepted: str = ""
    refused: list[tuple[str, str]] = field(default_factory=list)
    feasible_logs: int = 0
    stopped: str = ""
    cancelled: bool = False
    fitted: str = ""
    doubts: list[str] = field(default_factory=list)

    @property
    def improved(self) -> bool:
        """Whether the policy in force is a cheaper one than before."""
        return self.after.cost < self.before.cost or self.after.steps < self.before.steps

    def warnings(self) -> list[str]:
        """Return the doubts, and a line for each refused log, which names it once."""
        return self.doubts + [
            f"refused a log: {reason}" if name in reason else f"refused {name}: {reason}"
            for name, reason in self.refused
        ]

    def summary(self) -> str:
        """Return the outcome in one line."""
        before, after = (
            f"{it.steps} steps at cost {it.cost:.8g}" for it in (self.before, self.after)
        )
        stays = self.after.number == self.before.number
        change = f"The policy stays at {after}" if stays else f"From {before} to {after}"
        change += f", on the model fitted with {self.fitted}" if self.fitted else ""
        return f"{change}. Stopped early: {self.stopped}." if self.stopped else f"{change}."


def learn(
    scenario: Scenario,
    folder: str | os.PathLike[str],
    logs: Iterable[str | os.PathLike[str]] = (),
    iterations: int | Callable[[Outcome], int] = 0,
    *,
    on_progress: Callable[[Progress], object] = lambda progress: None,
    cancelled: Callable[[], bool] = lambda: False,
) -> Outcome:
    """Improve the policy stored in `folder`, which begins as the scenario's first trajectory.

    The command, the Python API and the service all call this. All that one call learns is in the
    store, and is put there as soon as it is found, so the process may be killed at any time.

    Args:
        logs: Paths, as `read_logs` takes them. The cheapest is accepted if it beats the policy.
        iterations: How many iterations to run after that, or a function of the outcome so far
            that says so. They run on the scenario's plant.
        cancelled: Asked often. Once it is true, nothing more is stored.
    """
    store = Store(folder, scenario.task)
    episodes, unread = _read(logs, scenario.task.model)
    outcome = _begun(scenario, store, episodes, unread)
    episodes.pop(outcome.accepted, None)
    if episodes:
        _refit(scenario, store, outcome, episodes, cancelled)
        _Learner(scenario, store, outcome, on_progress, cancelled).take_best(episodes)
    most = iterations(outcome) if callable(iterations) else iterations
    if most > 0 and scenario.plant.differs and not cancelled():
        trial = _Learner(scenario, store, outcome, on_progress, cancelled).roll_out()
        _refit(scenario, store, outcome, {"a run on the plant": trial.log}, cancelled)
    if most > 0 and not cancelled():
        _Learner(scenario, store, outcome, on_progress, cancelled).iterate(most)
    if cancelled():
        outcome.cancelled = True
        outcome.stopped = "it was cancelled"
    return outcome


def _read(
    paths: Iterable[str | os.PathLike[str]], model: Model
) -> tuple[dict[str, Log], list[tuple[str, str]]]:
    """Return the episodes at `paths` by name, and each file that cannot be read with the reason."""
    episodes: dict[str, Log] = {}
    unread = []
    for file in dict.fromkeys(file for path in paths for file in log_files(path)):
        try:
            episodes.update(read_logs(file, model))
        except PwmpcError as error:
            unread.append((str(file), str(error)))
    return episodes, unread


def _begun(
    scenario: Scenario, store: Store, episodes: Mapping[str, Log], unread: list[tuple[str, str]]
) -> Outcome:
    """Give the store a policy if it has none. Where none can be planned, a log demonstrates one."""
    shown_by = ""
    try:
        first = store.resume() if store.latest() else store.begin(scenario.first_trajectory())
    except NoFirstTrajectoryError as error:
        reasons = [str(error), *(reason for _, reason in unread)]
        shown_by, first = _demonstration(scenario, store, episodes, reasons)
    doubts = list(overlong_steps(scenario.task, first.trajectory))
    return Outcome(first, first, accepted=shown_by, refused=unread, doubts=doubts)


def _demonstration(
    scenario: Scenario, store: Store, episodes: Mapping[str, Log], reasons: list[str]
) -> tuple[str, Iteration]:
    values, _ = refitted(scenario.task, episodes)
    task = scenario.task.assuming(values)
    for name, log in episodes.items():
        try:
            shown = demonstrated(task, log, scenario.settings.solver, Margins(scenario.margin))
        except InfeasibleError as error:
            reasons.append(f"{name} is no demonstration: {error}")
        else:
            return name, store.begin(replace(shown, fitted=values), f"log {name}")
    raise InfeasibleError("; ".join(reasons))


def _refit(
    scenario: Scenario,
    store: Store,
    outcome: Outcome,
    logs: Mapping[str, Log],
    cancelled: Callable[[], bool],
) -> None:
    """Carry the policy over to the model that `logs` show, if that is not the one it has."""
    policy = outcome.after.trajectory
    task = scenario.task.assuming(policy.fitted)
    values, doubts = refitted(task, dict(list(logs.items())[-MOST_FITTED:]))
    outcome.doubts += doubts
    if values is None or cancelled():
        return
    fitted = describe_quantities(task.model, task.assuming(values).model.nominal[: len(values)])
    try:
        solver = scenario.settings.solver
        carried = carried_over(task, policy, values, solver, scenario.learning, cancelled)
    except InfeasibleError:
        outcome.doubts.append(f"the logs show {fitted}, but no way to the goal was found for that")
        return
    outcome.after = store.put_in_force(carried, f"logs fitted: {fitted}")
    outcome.fitted = fitted


class _Learner:
    def __init__(
        self,
        scenario: Scenario,
        store: Store,
        outcome: Outcome,
        on_progress: Callable[[Progress], object],
        cancelled: Callable[[], bool],
    ) -> None:
        self._scenario = scenario
        self._fitted = outcome.after.trajectory.fitted
        self._task = scenario.task.assuming(self._fitted)
        self._kind = "paper" if scenario.settings.kind == "paper" else "iterative"
        self._learning = scenario.learning
        if self._kind == "paper":
            self._learning = replace(scenario.learning, replan=False)
        self._store = store
        self._on_progress = on_progress
        self._cancelled = cancelled
        self.outcome = outcome
        self._arrivals: list[bool] = []
        self._found: list[Trajectory] = []
        self._seeds = count(scenario.plant.seed + _FIRST_SEED + len(store.episodes()))
        stored = outcome.after.trajectory
        solver = scenario.settings.solver
        self._solvers = LearningSolvers(self._task, stored, solver, self._learning)
        self._replanner = Replanner(self._task, self._solvers.planners[0], cancelled)

    def take_best(self, episodes: Mapping[str, Log]) -> None:
        """Project each log, and store the cheapest if it lowers the cost."""
        outcome = self.outcome
        task = self._task
        best: tuple[str, Trajectory] | None = None
        costs = {}
        for done, (name, log) in enumerate(episodes.items()):
            self._report("projecting", done, len(episodes))
            if self._cancelled():
                return
            try:
                found = self._project(log)
            except PwmpcError as error:
                outcome.refused.append((name, str(error)))
                continue
            costs[name] = task.cost(found)
            rival = best[1] if best else outcome.after.trajectory
            if cheaper(task, found, rival) or not self._keeps_margins(rival):
                best = name, found
        self._report("projecting", len(episodes), len(episodes))
        outcome.feasible_logs = len(costs)
        if self._cancelled():
            return
        if best and self._keep(best[1], f"log {best[0]}"):
            outcome.accepted = best[0]
            del costs[best[0]]
        for name, cost in () if outcome.fitted else costs.items():  # The fit has used them.
            reason = (
                f"it costs {cost:.8g}, which is no less than the policy's {outcome.after.cost:.8g}"
            )
            outcome.refused.append((name, reason))

    def iterate(self, iterations: int) -> None:
        """Run Algorithm 2, and store each result."""
        on_plant = self._scenario.plant.differs
        results = self._on_plant() if on_plant else self._cheaper_on_model()
        origin = f"{ITERATED} on the plant" if on_plant else ITERATED
        if self._learning.replan:
            origin += ", re-planned"
        done = 0
        self._report("iterating", done, iterations)
        for done, learned in enumerate(islice(results, iterations), 1):
            if not self._keep(learned, origin):
                self.outcome.stopped = "another learner has stored a cheaper trajectory"
                return
            self._report("iterating", done, iterations)
        if done < iterations and not self._cancelled():
            self._restore_margins(origin)
            self.outcome.stopped = self._why_stalled(on_plant)

    def _why_stalled(self, on_plant: bool) -> str:
        reason = f"{PATIENCE} rounds in a row" if on_plant else "the last iteration"
        reason += " brought nothing"
        if missed := self._arrivals.count(False):
            reason += f"; {missed} of all {len(self._arrivals)} runs on the plant missed the goal"
        if not self._keeps_margins(self.outcome.after.trajectory):
            reason += "; no trajectory was found that keeps the `margin` and the `reserve`"
        return reason

    def _keeps_margins(self, trajectory: Trajectory) -> bool:
        return keeps_limits(self._task, self._solvers.policy, trajectory)

    def _restore_margins(self, origin: str) -> None:
        """Put the best that keeps the margins in force, if the policy lacks them."""
        if self._keeps_margins(self.outcome.after.trajectory):
            return
        if not self._found:
            deque(self._on_model(), maxlen=0)
        kept = [each for each in self._found if self._keeps_margins(each)]
        trials = range(self._learning.trials if self._scenario.plant.differs else 0)
        if kept and all(self.roll_out(kept[-1]).reached_goal for _ in trials):
            self._keep(kept[-1], f"{origin}, within the margins")

    def _cheaper_on_model(self) -> Iterator[Trajectory]:
        stored = self.outcome.after.trajectory
        return (found for found in self._on_model() if cheaper(self._task, found, stored))

    def _on_model(self) -> Iterator[Trajectory]:
        """Iterate from a trajectory that keeps the margins, though it may be dearer at first."""
        stored = self.outcome.after.trajectory
        first = self._solvers.within_margins(stored, self._cancelled) or stored
        task = self._task
        if self._store.has_seen_a_plant():
            task = for_a_real_plant(task, self._first, first, SHORTEST_UNTRIED)
        settings = replace(self._scenario.settings, kind=self._kind)
        controller = Controller(task, first, settings, self._solvers.policy)
        if self._learning.replan:
            replanner = Replanner(task, self._solvers.planners[0], self._cancelled)
            results = policy_iteration(controller, replanner.improve, self._cancelled)
        else:
            results = policy_iteration(controller, cancelled=self._cancelled)
        for found in chain([first], results):
            self._found.append(found)
            yield found

    def _on_plant(self) -> Iterator[Trajectory]:
        task = self._task
        stored = self.outcome.after.trajectory
        self._store.note_a_plant()
        careful = for_a_real_plant(task, self._first, stored, SHORTEST_TRIED)
        replanner = Replanner(careful, self._solvers.planners[0], self._cancelled)

        def candidates_from(log: Log) -> list[Trajectory]:
            projections = []
            with suppress(InfeasibleError):
                log = whole_log(task, log)
                for each in (log, spliced(task, log, self.outcome.after.trajectory)):
                    with suppress(InfeasibleError):
                        projections.append(project(careful, each, self._solvers.planners))
            if not projections:
                return []
            found = min(projections, key=task.rank)
            return list(replanner.gains(found)) if self._learning.replan else [found]

        trials = self._learning.trials
        return practice(task, stored, self.roll_out, candidates_from, trials, self._cancelled)

    @functools.cached_property
    def _first(self) -> Trajectory:
        """The store's first trajectory. The scenario may have none, but for a demonstration."""
        return self._store.iterations(on_error=lambda _: None)[0].trajectory

    @functools.cached_property
    def _practising(self) -> Controller:
        return self._scenario.make_controller(self.outcome.after.trajectory)

    def roll_out(self, trajectory: Trajectory | None = None) -> Rollout:
        """Follow `trajectory` or the policy on the plant, with a seed that is new to the store."""
        trajectory = replace(trajectory or self.outcome.after.trajectory, fitted=self._fitted)
        self._practising.adopt(self._scenario.to_follow(trajectory))
        settings = replace(self._scenario.plant, seed=next(self._seeds))
        plant = make_plant(self._scenario.task, settings, self._fitted)
        rollout = run_episode(self._practising, plant, on_tick=lambda *_: self._cancelled())
        if len(rollout.log.times):
            self._store.add_episode(rollout.log)
        self._arrivals.append(rollout.reached_goal)
        return rollout

    def _project(self, log: Log) -> Trajectory:
        found = project(self._task, log, self._solvers.planners)
        if not (log.states == found.states[found.steps // 2]).all(axis=1).any():
            self._store.note_a_plant()
            careful = for_a_real_plant(self._task, self._first, self._first, SHORTEST_UNTRIED)
            if careful.rules.breach(found.modes.tolist()):
                with suppress(InfeasibleError):
                    found = project(careful, log, self._solvers.planners[:1])
        return self._replanner.polish(found) if self._learning.replan else found

    def _keep(self, trajectory: Trajectory, origin: str) -> bool:
        """Store what is cheaper than the policy, or has margins that the policy lacks."""
        trajectory = replace(trajectory, fitted=self._fitted)
        stored = self._store.add_iteration(trajectory, origin)
        if stored is None and not self._keeps_margins(self._store.resume().trajectory):
            stored = self._store.put_in_force(trajectory, origin)
        self.outcome.after = stored or self._store.resume()
        return stored is not None

    def _report(self, stage: str, done: int, total: int) -> None:
        policy = self.outcome.after
        self._on_progress(Progress(stage, done, total, policy.steps, policy.cost))
