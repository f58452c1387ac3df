"""Searches for a feasible trajectory when nothing is known of its modes.

Over any sequence of modes the planner has an answer, whose slack says how far from feasible it
is. The search descends on that slack. It gives the states the modes that they are really in, or
moves a switch, and plans again. Where that stalls it doubles the length, and where that does not
help it starts afresh from a random schedule. The order of attempts never depends on the clock.
"""

import itertools
import math
import random
import time
from collections.abc import Iterator

import numpy as np

from pwmpc_ros.arrays import IntArray
from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.model.feasibility import TOLERANCE, violations
from pwmpc_ros.model.sequence import in_words, modes_of
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.planner import classified, end_state, light_weight
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver
from pwmpc_ros.solvers.problem import Problem

LENGTHS = (10, 20, 40, 80, 160, 320, 640)
"""The numbers of steps that are tried."""

_PATIENCE = 20  # Plans in a row that may bring nothing before a descent is given up.
_PROGRESS = 0.98  # The share of the slack that a plan must get below, to count as better.
_MOST_PHASES = 8
_EFFORT = 500


def search(
    task: Task, time_limit: float, margin: float = 0.0, hint: Trajectory | None = None
) -> Trajectory:
    """Return a feasible trajectory, or raise an `InfeasibleError` that says what was tried.

    `time_limit` is in seconds, from when the solver is built. `hint` is the first guess.
    """
    attempts = _Attempts(task, time_limit, margin)
    for guess in itertools.chain([hint] if hint else [], _guesses(task)):
        least, starts = math.inf, [guess]
        while starts and not attempts.out_of_time():
            slack, best = attempts.descend(starts.pop(0))
            if slack == 0:
                return best
            if slack < _PROGRESS * least and 2 * best.steps <= LENGTHS[-1]:
                least, starts = slack, _doubled(best)
        if attempts.out_of_time():
            break
    raise InfeasibleError(attempts.account())


class _Attempts:
    """Plans over one mode sequence after another, and remembers what came of them."""

    def __init__(self, task: Task, time_limit: float, margin: float) -> None:
        self._task, self._time_limit = task, time_limit
        self._solver = make_solver("compiled", task.model.stages)
        if self._solver.name != "compiled":  # Its stand-in is tuned for good guesses.
            self._solver = RebuiltIpoptSolver(task.model.stages)
        self._margin = margin
        self._problem = Problem(
            task.start,
            np.zeros(0, np.int32),
            task.goal,
            task.parameters(),
            cost_weight=light_weight(task),
            iteration_limit=_EFFORT,
            deadline=time.monotonic() + time_limit,
        )
        self._tried: set[bytes] = set()
        self._lengths: set[int] = set()
        self._nearest: tuple[float, Trajectory | None] = math.inf, None

    def out_of_time(self) -> bool:
        return time.monotonic() >= self._problem.deadline

    def descend(self, guess: Trajectory) -> tuple[float, Trajectory]:
        """Improve the modes of `guess`. Return the least slack, 0 if feasible, and its plan."""
        least, stalled, candidates = math.inf, 0, iter([guess.modes.copy()])
        while stalled < _PATIENCE and (modes := next(candidates, None)) is not None:
            if not np.isnan(self._task.goal).any():  # The solvers take a fixed end's mode on trust.
                modes[-1] = self._task.model.mode_of(self._task.goal)
            if least < math.inf and modes.tobytes() in self._tried:
                continue
            slack, planned = self._plan(modes, guess)
            if self.out_of_time():  # A plan that was cut short would differ from run to run.
                break
            seen = classified(self._task, planned.states, planned.inputs)
            if slack < 1e-3 and not violations(self._task, seen):
                return 0.0, seen
            slack, stalled = max(slack, TOLERANCE), stalled + 1
            if slack < _PROGRESS * least:
                least, stalled, guess = slack, 0, planned
                candidates = _neighbours(self._task, planned, seen.modes)
        return least, guess

    def account(self) -> str:
        """Say what was tried, and how near it came."""
        names, nearest = self._task.model.mode_names, self._nearest[1]
        lengths = sorted(self._lengths) or [0]
        steps = f"{lengths[0]} to {lengths[-1]}" if len(lengths) > 1 else lengths[0]
        limit = f" in its {self._time_limit:.3g} s" * self.out_of_time()
        text = f"the search tried {len(self._tried)} mode sequences of {steps} steps{limit}"
        if nearest is None:
            return f"{text}, and got no plan that is finite and follows the dynamics"
        shown = in_words(nearest.modes[:-1], names)
        found = violations(self._task, nearest)
        worst = max(found, key=lambda v: v.amount or 0.0) if found else "it lacks the margin"
        return f"{text}. The nearest to feasible was [{shown}]: {worst}"

    def _plan(self, modes: IntArray, guess: Trajectory) -> tuple[float, Trajectory]:
        model, solver = self._task.model, self._solver
        backoff = model.stages.backoff(modes, self._margin)
        problem = self._problem._replace(modes=modes, backoff=backoff)
        solution = solver.solve(problem, solver.guess(guess.states, guess.inputs))
        planned = Trajectory.of_table(solution.table, model.nx, model.nu, modes)
        slack = solution.slack if solution.consistent else math.inf
        self._tried.add(modes.tobytes())
        self._lengths.add(planned.steps)
        if slack < self._nearest[0]:
            self._nearest = slack, planned
        return slack, planned


def _guesses(task: Task) -> Iterator[Trajectory]:
    """Yield ever longer straight lines, and between them ever more random guesses."""
    chance, lines = random.Random(0), []
    for steps in LENGTHS:
        states = np.linspace(task.start, end_state(task), steps + 1)
        lines.append(classified(task, states, np.zeros((steps, task.model.nu))))
        yield lines[-1]
        for _ in range(len(lines) ** 2):
            yield _random_guess(task, lines, chance)
    while len(task.model.mode_names) > 1:
        yield _random_guess(task, lines, chance)


def _random_guess(task: Task, lines: list[Trajectory], chance: random.Random) -> Trajectory:
    """Return one of `lines` under a random schedule and input. Zero inputs may be a saddle."""
    # A long plan takes long, and so gets fewer turns.
    (line,) = chance.choices(lines, [min(1, 40 / each.steps) ** 2 for each in lines])
    inputs = line.inputs + [chance.gauss(0, 0.3) for _ in range(task.model.nu)]
    return Trajectory(line.states, inputs, _random_modes(task, line.modes, chance))


def _doubled(plan: Trajectory) -> list[Trajectory]:
    """Return two guesses of twice the length: `plan` and then a wait, and `plan` at half speed."""
    steps = np.arange(2 * plan.steps + 1)
    return [
        Trajectory(plan.states[at], plan.inputs[at[:-1].clip(max=plan.steps - 1)], plan.modes[at])
        for at in (steps.clip(max=plan.steps), steps // 2)
    ]


def _random_modes(task: Task, line: IntArray, chance: random.Random) -> IntArray:
    """Return a random walk through the allowed transitions, between the end modes of `line`."""
    rules, steps, mode = task.rules, len(line) - 1, int(line[0])
    switches = chance.randint(1, _MOST_PHASES)
    longest = max(1, round(chance.uniform(0.3, 2) * steps / switches))
    phases = []
    for _ in range(switches):
        phases.append((mode, max(rules.dwell[mode], chance.randint(1, longest))))
        mode = chance.choice(sorted(rules.successors[mode] - {mode}) or [mode])
    last = mode if np.isnan(task.goal).any() and chance.random() < 0.5 else int(line[-1])
    return modes_of([*phases, (last, steps)], last)[: steps + 1]


def _neighbours(task: Task, plan: Trajectory, seen: IntArray) -> Iterator[IntArray]:
    """Yield the legal sequences near those of `plan`, the most promising first."""
    for modes in _edits(task, plan, seen):
        if not task.rules.breach(modes.tolist()):
            yield modes


def _edits(task: Task, plan: Trajectory, seen: IntArray) -> Iterator[IntArray]:
    """`seen` is the mode that each of the plan's states is really in."""
    modes, steps = plan.modes, np.arange(plan.steps + 1)
    wrong = np.flatnonzero(modes != seen)
    switches = (np.flatnonzero(np.diff(modes)) + 1).tolist()
    if len(wrong):
        yield seen.copy()
        yield _simulated_modes(task, plan)
        for last in (wrong[len(wrong) // 2], wrong[0]):
            yield np.where(steps <= last, seen, modes)
        switches.sort(key=lambda at: abs(at - 0.5 - wrong).min())
    for by in (1, 3):
        for at in switches:
            yield np.where((at <= steps) & (steps < at + by), modes[at - 1], modes)
            yield np.where((max(1, at - by) <= steps) & (steps < at), modes[at], modes)


def _simulated_modes(task: Task, plan: Trajectory) -> IntArray:
    """Return the modes that a plant passes through under the inputs of `plan`."""
    model, state, modes = task.model, task.start, plan.modes.copy()
    for step, inputs in enumerate(plan.inputs):
        state = model.step(state, inputs, modes[step])
        modes[step + 1] = model.mode_of(state)
    return modes
