"""Turns the log of a real episode into a trajectory that the model can follow exactly.

Noise and model error break the premise of both guarantees. So a log is put on the model's clock,
cut to the way from start to goal, and replaced by the nearest feasible trajectory over its own
sequence of modes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.estimation.timeline import LONGEST_GAP
from pwmpc_ros.fitting.fit import completed
from pwmpc_ros.fitting.nodes import require_numbers
from pwmpc_ros.model.feasibility import Violation
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import UNSENSED
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import MAX_STEPS, Trajectory
from pwmpc_ros.planning.moves import Repairs
from pwmpc_ros.planning.planner import best_explanation, with_last_mode
from pwmpc_ros.planning.repair import LeastSlack, repaired
from pwmpc_ros.planning.whole import keeps_limits, solve_whole, until_the_goal
from pwmpc_ros.search.budget import Budget
from pwmpc_ros.search.edits import bridged
from pwmpc_ros.search.mode_sequence import Segment, retimed, sequence_of
from pwmpc_ros.solvers.problem import Solver

NEAR_START = 0.1
"""How far from the start a log may begin, noise aside, as a share of the way that it covers."""

NEAR_GOAL = 0.015
"""The same for its end, from the goal."""

_NOISIEST = 0.005  # No more of the way than this is put down to noise.
_REGULAR = 0.05  # The usual gap of a log at the model's rate is within this of a period.
_LEAD_STEPS = 2  # The inputs act this long before the state is seen to move.
_REPAIR_FACTORISATIONS = 4000
_REPAIR_PATIENCE = 20
_SPARE_STEPS = (0, 2, 8)  # Tried in turn, before the departure and after the arrival.
_INPUT_WEIGHT = 1e-2  # A late plant applies other inputs than those logged: trust the states.


def project(
    task: Task, log: Log, solvers: Sequence[Solver], near_goal: float = NEAR_GOAL
) -> Trajectory:
    """Return the feasible trajectory nearest to `log`, from the first solver that finds one.

    Raises:
        InfeasibleError: With the reason, if the log does not show a way to the goal.
    """
    with np.errstate(all="ignore"):  # Absurd numbers end in a refusal, and need no warning.
        whole = whole_log(task, log)
        run = _on_the_clock(task.model, whole)
        ends = _departure_and_arrival(task, run, log.outcome, near_goal, smoothed=whole is not log)
        return _nearest(task, run, ends, solvers)


def whole_log(task: Task, log: Log) -> Log:
    """Return `log` if it has every state at the model's own rate, or else one that has."""
    if not len(log.times):
        raise InfeasibleError("it is cut short: it has no step")
    require_numbers(task.model, log)
    gaps = np.diff(log.times) / task.model.period
    gaps = gaps[gaps > 0]
    is_regular = not len(gaps) or _is_one_period(gaps)
    is_whole = not np.isnan(log.states).any() and (log.modes != UNSENSED).all()
    return log if is_regular and is_whole else completed(task, log)


def _is_one_period(gaps: Array) -> bool:
    """Return whether the gaps in which no row was lost are a period, but for jitter."""
    single = gaps[(gaps > 0.5) & (gaps < 1.5)]
    return 2 * len(single) > len(gaps) and bool(abs(single.mean() - 1) < _REGULAR)


def _nearest(
    task: Task, run: Trajectory, ends: tuple[int, int], solvers: Sequence[Solver]
) -> Trajectory:
    departure, arrival = ends
    exact = until_the_goal(task, run)
    if keeps_limits(task, solvers[0], exact):
        return exact
    guesses = [
        _legal(task, _cut(task, run, departure - _LEAD_STEPS - spare, arrival + spare))
        for spare in _SPARE_STEPS
    ]
    for solver in solvers:
        for guess in guesses:
            if found := solve_whole(task, solver, guess, _weights(guess)):
                return until_the_goal(task, found)
        if solver is solvers[0] and (found := _with_switches_moved(task, solver, guesses[1])):
            return until_the_goal(task, found)
    raise InfeasibleError("the model cannot reach the goal over its sequence of modes")


def _with_switches_moved(task: Task, solver: Solver, guess: Trajectory) -> Trajectory | None:
    """Return a feasible trajectory whose switches are a few steps from those of `guess`."""
    repairs = Repairs(task)
    moves = (repairs.reclassify, repairs.move_switch, repairs.trade_steps)
    objective = LeastSlack(task, solver)
    budget = Budget(_REPAIR_FACTORISATIONS, horizon=guess.steps)
    result = repaired(objective.plan(guess, budget), moves, objective, budget, _REPAIR_PATIENCE)
    if not objective.is_met(result):
        return None
    near = Trajectory(guess.states, guess.inputs, result.plan.modes)
    return solve_whole(task, solver, near, _weights(near)) or result.plan


def _clock_leaps(log: Log, gaps: Array) -> Any:
    """Return which gaps are long, although the state moves less than it may in a period."""
    moves = np.linalg.norm(np.diff(log.states, axis=0), axis=1)
    long = gaps > LONGEST_GAP
    return long & (moves < moves[gaps < 1.5].max(initial=0))


def _on_the_clock(model: Model, log: Log) -> Trajectory:
    """Return one state a period: repeats are dropped, and lost states filled in."""
    gaps = np.diff(log.times) / model.period
    gaps[_clock_leaps(log, gaps)] = 1
    if not gaps.sum() <= MAX_STEPS:
        raise InfeasibleError(f"it lasts longer than the limit of {MAX_STEPS} steps")
    ticks = np.rint(np.cumsum([0, *gaps])).astype(int)
    seen = np.flatnonzero(np.diff(ticks, append=ticks[-1] + 1))
    if len(seen) < 2:
        raise InfeasibleError("it is cut short: it has no step")
    clock = np.arange(ticks[-1] + 1)
    measured = log.states[seen].copy()
    for row in range(1, len(measured) if model.angles else 0):
        periods = ticks[seen[row]] - ticks[seen[row - 1]]
        measured[row] = model.unwrapped_after(measured[row], measured[row - 1], periods)
    states = np.column_stack([np.interp(clock, ticks[seen], x) for x in measured.T])
    inputs = np.full((len(clock), model.nu), np.nan)
    inputs[ticks[seen]] = log.inputs[seen]
    modes = np.full(len(clock), -1, np.int32)
    modes[ticks[seen]] = log.modes[seen]
    for tick in clock:
        if np.isnan(inputs[tick]).any():  # With no new command, a plant keeps the last one.
            inputs[tick] = inputs[tick - 1] if tick else model.idle
        if modes[tick] < 0:
            before = tick - 1
            mode = model.crossing(states[before], inputs[before], modes[before])
            expected = model.step(states[before], inputs[before], mode)
            modes[tick] = model.mode_of(expected, choice=modes[before])
    return _with_step_modes(model, Trajectory(states, inputs[:-1], modes))


def _with_step_modes(model: Model, run: Trajectory) -> Trajectory:
    """Return `run` with the mode of each step, in place of the mode that each state was sensed in.

    Noise can hide the crossing of a guard, or feign one. So of the modes that the step may have
    taken, it has the one that explains the next state best.
    """
    sensed = [model.source_mode[mode] for mode in run.modes]
    modes = np.array(sensed, np.int32)
    for step, inputs in enumerate(run.inputs):
        if len(possible := model.step_modes(sensed[step])) == 1:
            continue
        state = run.states[step]
        following = sensed[step + 1]
        sources = [sensed[step]]
        if any(model.source_mode[mode] != sensed[step] for mode in possible):
            taken = [model.mode_of(state, inputs, choice) for choice in (sensed[step], following)]
            sources = [model.source_mode[mode] for mode in taken]
        options = [mode for source in sources for mode in (source, *model.transitions[source])]
        if len(sources) == 1:
            options = [mode for mode in options if model.mode_after[mode] == following] or sources
        modes[step] = best_explanation(model, options, state, inputs, run.states[step + 1])
    if model.mode_after[modes[-2]] in model.step_modes(sensed[-1]):
        modes[-1] = model.mode_after[modes[-2]]
    return Trajectory(run.states, run.inputs, modes)


def _departure_and_arrival(
    task: Task, run: Trajectory, outcome: str, near_goal: float, *, smoothed: bool
) -> tuple[int, int]:
    """Return the first step away from the start, and the first at the goal.

    Its last creeping is cut off where the noise hides it. A `smoothed` log has none left to do so.
    """
    model = task.model
    states = run.states
    from_start = np.linalg.norm(states - task.start, axis=1)
    to_goal = np.array([task.goal_error(state) for state in states])
    way = task.goal_error(task.start)
    each_noise = _noise(model, run)
    noise = min(float(np.linalg.norm(each_noise)), _NOISIEST * way)
    near = max(task.tolerance, near_goal * way) + 3 * noise
    arrived = to_goal[-1] <= near

    outside = np.maximum(model.lower[: model.nx] - states, states - model.upper[: model.nx])
    allowed = near if arrived else task.tolerance + 4 * each_noise
    for step, index in np.argwhere(outside > allowed)[:1]:
        broken = Violation(f"the bound on {model.state_names[index]}", step, outside[step, index])
        raise InfeasibleError(f"it fell or ran out of bounds: {broken}")
    if not arrived:
        raise InfeasibleError(
            f"it is cut short, or missed the goal: it ends {to_goal[-1]:.3g} from it, "
            f"after {run.steps} steps" + (f" ({outcome})" if outcome else "")
        )
    if not from_start[0] <= NEAR_START * way + near:
        raise InfeasibleError(f"it begins {from_start[0]:.3g} from the task's start")

    still = task.tolerance + 3 * noise
    at_goal = to_goal <= (still if to_goal.min() <= still and not smoothed else near)
    arrival = max(1, int(np.argmax(at_goal & (run.modes == run.modes[-1]))))
    departure = int(np.argmax((from_start > still) | (run.modes != run.modes[0])))
    return min(departure, arrival), arrival


def _noise(model: Model, run: Trajectory) -> Array:
    """Return how far each logged state usually is from the model's forecast of it."""
    steps = range(0, run.steps, 1 + run.steps // 500)
    forecasts = [model.step(run.states[t], run.inputs[t], run.modes[t]) for t in steps]
    errors = abs(np.array(forecasts) - run.states[1:][steps])
    return np.median(np.nan_to_num(errors, nan=np.inf), axis=0)


def _cut(task: Task, run: Trajectory, first: int, last: int) -> Trajectory:
    """Return the steps between two states. Past its end, the log stands still."""
    model = task.model
    rows = np.arange(max(first, 0), last + 1)
    states = run.states[rows.clip(max=run.steps)]
    modes = run.modes[rows.clip(max=run.steps)]
    inputs = run.inputs[rows[:-1].clip(max=run.steps - 1)]
    if modes[0] not in model.step_modes(model.mode_of(task.start), task.start):
        modes[0] = model.mode_of(task.start)
    return with_last_mode(task, Trajectory(states, inputs, modes))


def _legal(task: Task, guess: Trajectory) -> Trajectory:
    """Mend what early or late contact did to the modes: add lost phases, and stretch short ones."""
    rules = task.rules
    if not rules.breach(guess.modes.tolist()):
        return guess
    end = Segment(int(guess.modes[-1]), 1, guess.steps, guess.steps)
    sequence = bridged(rules, [*sequence_of(guess.modes), end])[:-1]
    mended = retimed(guess, [s.lasting(max(s.steps, rules.dwell[s.mode])) for s in sequence])
    if breach := rules.breach(mended.modes.tolist()):
        raise InfeasibleError(breach[1])
    return mended


def _weights(guess: Trajectory) -> Array:
    """Weigh each variable by how much it usually changes in a step, so that units drop out."""
    table = np.hstack([guess.states, np.vstack([guess.inputs, guess.inputs[-1]])])
    change = np.sqrt(np.mean(np.diff(table, axis=0) ** 2, axis=0))
    weights = 1 / np.maximum(change, 1e-2 * change.max() + 1e-6) ** 2
    weights[guess.states.shape[1] :] *= _INPUT_WEIGHT
    return np.tile(weights / weights.max(), (len(table), 1))
