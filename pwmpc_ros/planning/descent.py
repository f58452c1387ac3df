"""Makes a plan feasible by editing its sequence of modes.

Over any sequence of modes a solver has an answer, whose slack says how far from feasible it is.
The descent takes the first edit that lowers the slack, and starts again from there.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.model.feasibility import TOLERANCE, violations
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.planner import classified, legal, with_last_mode
from pwmpc_ros.planning.whole import attempt, light_weight, trajectory_of
from pwmpc_ros.search.edits import Edit, flowing
from pwmpc_ros.search.mode_sequence import retimed, sequence_of
from pwmpc_ros.solvers.problem import Solver, Stop

PROGRESS = 0.98
"""The share of the slack that a plan must get below, to count as better."""

_TRADES = 10  # Between how many pairs of phases steps are traded.
_NEARLY_FEASIBLE = 1e-3  # Below this slack, a plan may be feasible in the modes that it is seen in.


class Attempt(NamedTuple):
    """A plan, and how far from feasible it is.

    Attributes:
        slack: 0 if it is feasible, and infinite if it breaks the dynamics.
        hamiltonian: For each step, `H_k = lambda_k . (x_k+1 - x_k)`, with `lambda` the costate.
            It is the rate at which the slack would rise if that step took longer.
    """

    slack: float
    plan: Trajectory
    hamiltonian: Array | None = None


Neighbours = Callable[[Task, Attempt], Iterator[Trajectory]]
"""Yields guesses near a plan, the most promising first."""


class Descent:
    """Plans over one sequence of modes after another, and remembers what came of them.

    Args:
        stopped: Asked after each plan. Once it is true, that plan is dropped and no more follow.
        iteration_limit, deadline: Those of each `Problem`.

    Attributes:
        tried: The sequences of modes that were planned.
        planned_steps: Their lengths, summed.
        nearest: The attempt with the least slack so far.
    """

    def __init__(
        self,
        task: Task,
        solver: Solver,
        stopped: Callable[[], bool],
        iteration_limit: int,
        deadline: float = math.inf,
    ) -> None:
        self._task = task
        self._solver = solver
        self._stopped = stopped
        self._fields = {
            "cost_weight": light_weight(task),
            "iteration_limit": iteration_limit,
            "deadline": deadline,
        }
        self.tried: set[tuple[int, ...]] = set()
        self.planned_steps = 0
        self.nearest: Attempt | None = None

    def plan(self, guess: Trajectory) -> Attempt:
        """Plan over the modes of `guess`."""
        task = self._task
        guess = with_last_mode(task, guess)
        if self._stopped():
            return Attempt(math.inf, guess)
        solution = attempt(task, self._solver, guess, **self._fields)
        if solution.stop == Stop.ITERATION_LIMIT and 0 < solution.slack < _NEARLY_FEASIBLE:
            solution = attempt(task, self._solver, trajectory_of(solution, guess), **self._fields)
        self.tried.add(tuple(guess.modes.tolist()))
        self.planned_steps += guess.steps
        if self._stopped() or not solution.consistent:  # A plan cut short differs from run to run.
            return Attempt(math.inf, guess)
        plan = trajectory_of(solution, guess)
        if solution.slack < _NEARLY_FEASIBLE:
            seen = classified(task, plan.states, plan.inputs, plan.modes)
            if not violations(task, seen):
                return Attempt(0.0, seen)
        moves = np.diff(plan.states[:, solution.stages.free_states], axis=0)
        hamiltonian = (solution.costates[:-1] * moves).sum(axis=1)
        result = Attempt(max(solution.slack, TOLERANCE), plan, hamiltonian)
        if self.nearest is None or result.slack < self.nearest.slack:
            self.nearest = result
        return result

    def descend(self, best: Attempt, neighbours: Neighbours, patience: int) -> Attempt:
        """Improve `best` until it is feasible, or until `patience` plans in a row bring nothing."""
        while 0 < best.slack < math.inf:
            better = self._first_better(best, neighbours, patience)
            if better is None:
                break
            best = better
        return best

    def _first_better(self, best: Attempt, neighbours: Neighbours, patience: int) -> Attempt | None:
        for neighbour in neighbours(self._task, best):
            if patience <= 0 or self._stopped():
                break
            guess = with_last_mode(self._task, neighbour)
            if legal(self._task, guess.modes) and tuple(guess.modes.tolist()) not in self.tried:
                result = self.plan(guess)
                if result.slack < PROGRESS * best.slack:
                    return result
                patience -= 1
        return None


def by_edits(*edits: Edit) -> Neighbours:
    """Return the neighbours that `edits` make. The edits take turns."""

    def neighbours(task: Task, centre: Attempt) -> Iterator[Trajectory]:
        plan = centre.plan
        pieces = sequence_of(plan.modes)
        for edited in _in_turns([edit(task, pieces) for edit in edits]):
            if any(piece.steps > 0 for piece in edited):
                yield retimed(plan, edited)

    return neighbours


def by_trades(task: Task, centre: Attempt) -> Iterator[Trajectory]:
    """Yield the plan with steps moved to the phases that need them most, from those that least do.

    In the best timing, every phase has the same Hamiltonian.
    """
    assert centre.hamiltonian is not None
    pieces = sequence_of(centre.plan.modes)
    rates = {
        i: centre.hamiltonian[pieces[i].first : pieces[i].end].mean() for i in flowing(task, pieces)
    }
    spare = {i: pieces[i].steps - task.rules.dwell[pieces[i].mode] for i in rates}
    pairs = [
        (giver, taker) for giver in rates for taker in rates if giver != taker and spare[giver] > 0
    ]
    pairs.sort(key=lambda pair: rates[pair[1]] - rates[pair[0]])
    for rank, (giver, taker) in enumerate(pairs[:_TRADES]):
        for steps in (spare[giver] // 3, 1) if rank < 2 else (1,):
            traded = list(pieces)
            traded[giver] = pieces[giver].lasting(pieces[giver].steps - steps)
            traded[taker] = pieces[taker].lasting(pieces[taker].steps + steps)
            yield retimed(centre.plan, traded)


def by_regions(task: Task, centre: Attempt) -> Iterator[Trajectory]:
    """Yield the plan in the modes that its states are really in, wholly or in part."""
    plan = centre.plan
    seen = classified(task, plan.states, plan.inputs, plan.modes).modes
    wrong = np.flatnonzero(plan.modes != seen)
    if len(wrong):
        yield Trajectory(plan.states, plan.inputs, seen)
        yield Trajectory(plan.states, plan.inputs, _simulated_modes(task, plan))
        for last in (wrong[len(wrong) // 2], wrong[0]):
            modes = np.concatenate([seen[: last + 1], plan.modes[last + 1 :]])
            yield Trajectory(plan.states, plan.inputs, modes)


def by_switches(task: Task, centre: Attempt) -> Iterator[Trajectory]:
    """Yield the plan with one switch moved: first those near a state in the wrong mode."""
    plan = centre.plan
    modes = plan.modes
    steps = np.arange(len(modes))
    switches = (np.flatnonzero(np.diff(modes)) + 1).tolist()
    wrong = np.flatnonzero(modes != classified(task, plan.states, plan.inputs, modes).modes)
    if len(wrong):
        switches.sort(key=lambda at: abs(at - 0.5 - wrong).min())
    own = len(task.model.system.modes)
    for by in (1, 3):
        for at in switches:
            if max(modes[at - 1], modes[at]) >= own:
                continue
            later = np.where((at <= steps) & (steps < at + by), modes[at - 1], modes)
            earlier = np.where((max(1, at - by) <= steps) & (steps < at), modes[at], modes)
            yield Trajectory(plan.states, plan.inputs, later)
            yield Trajectory(plan.states, plan.inputs, earlier)


def chained(*kinds: Neighbours) -> Neighbours:
    """Return all neighbours of the first kind, then those of the second, and so on."""
    return lambda task, centre: (guess for kind in kinds for guess in kind(task, centre))


def _in_turns(sources: Sequence[Iterator[list]]) -> Iterator[list]:
    active = list(sources)
    while active:
        source = active.pop(0)
        if (item := next(source, None)) is not None:
            yield item
            active.append(source)


def _simulated_modes(task: Task, plan: Trajectory) -> IntArray:
    """Return the modes that a plant passes through under the inputs of `plan`."""
    model = task.model
    state = task.start
    modes = plan.modes.copy()
    for step, inputs in enumerate(plan.inputs):
        modes[step] = model.mode_of(state, inputs, modes[step])
        state = model.step(state, inputs, modes[step])
    modes[-1] = model.mode_of(state, choice=modes[-1])
    return modes
