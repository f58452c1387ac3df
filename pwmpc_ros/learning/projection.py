"""Turns the log of a real walk into a trajectory that the model can follow exactly.

Noise and model error break the premise of both guarantees. So a log is put on the model's clock,
cut to the way from start to goal, and replaced by the nearest feasible trajectory over its own
sequence of modes.
"""

from collections.abc import Sequence

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.model.feasibility import Violation
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.sequence import Rules
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import MAX_STEPS, Trajectory
from pwmpc_ros.planning.retiming import Piece, pieces_of, retimed
from pwmpc_ros.planning.whole import keeps_limits, solve_whole, until_the_goal
from pwmpc_ros.solvers.problem import Solver

NEAR_START, NEAR_GOAL = 0.1, 0.005
"""How far off a log may begin and end, noise aside, as shares of the way that it covers."""

_SPARE_STEPS = (0, 2, 8)  # Tried in turn, before the departure and after the arrival.
_INPUT_WEIGHT = 1e-2  # A late plant applies other inputs than those logged: trust the states.


def project(task: Task, log: Log, solvers: Sequence[Solver]) -> Trajectory:
    """Return the feasible trajectory nearest to `log`, from the first solver that finds one.

    Raises:
        InfeasibleError: With the reason, if the log does not show a way to the goal.
    """
    _require_numbers(task.model, log)
    with np.errstate(all="ignore"):  # Absurd numbers end in a refusal, and need no warning.
        return _nearest(task, _on_the_clock(task.model, log), log.outcome, solvers)


def _nearest(task: Task, walk: Trajectory, outcome: str, solvers: Sequence[Solver]) -> Trajectory:
    departure, arrival = _departure_and_arrival(task, walk, outcome)
    exact = until_the_goal(task, walk)
    if keeps_limits(task, solvers[0], exact):
        return exact
    for solver in solvers:
        for spare in _SPARE_STEPS:
            guess = _legal(task, _cut(task, walk, departure - 2 - spare, arrival + spare))
            if found := solve_whole(task, solver, guess, _weights(guess)):
                return found
    raise InfeasibleError("the model cannot reach the goal over its sequence of modes")


def _require_numbers(model: Model, log: Log) -> None:
    unanswered = np.isnan(log.inputs).all(axis=1, keepdims=True)
    table = np.column_stack([log.times, log.states, np.where(unanswered, 0.0, log.inputs)])
    for row, column in np.argwhere(~np.isfinite(table))[:1]:
        name = ("the time", *model.state_names, *model.input_names)[column]
        what = "NaN" if np.isnan(table[row, column]) else "an infinite value"
        raise InfeasibleError(f"it holds {what}: {name} at step {row}")


def _on_the_clock(model: Model, log: Log) -> Trajectory:
    """Return one state a period: repeats are dropped, and lost states filled in."""
    gaps = np.diff(log.times) / model.period
    if (gaps < 0).any():
        raise InfeasibleError(f"its time runs backwards at step {np.argmax(gaps < 0) + 1}")
    if not gaps.sum() <= MAX_STEPS:
        raise InfeasibleError(f"it lasts longer than the limit of {MAX_STEPS} steps")
    ticks = np.rint(np.cumsum([0, *gaps])).astype(int)
    seen = np.flatnonzero(np.diff(ticks, append=ticks[-1] + 1))
    if len(seen) < 2:
        raise InfeasibleError("it is cut short: it has no step")
    clock = np.arange(ticks[-1] + 1)
    if 2 * len(seen) < len(clock):
        raise InfeasibleError(
            f"it has only {len(seen)} of the {len(clock)} states that a period of "
            f"{model.period:g} s gives"
        )
    states = np.column_stack([np.interp(clock, ticks[seen], x) for x in log.states[seen].T])
    inputs, modes = np.full((len(clock), model.nu), np.nan), np.full(len(clock), -1, np.int32)
    inputs[ticks[seen]], modes[ticks[seen]] = log.inputs[seen], log.modes[seen]
    for tick in clock:
        if np.isnan(inputs[tick, 0]):  # With no new command, a plant keeps the last one.
            inputs[tick] = inputs[tick - 1] if tick else 0.0
        if modes[tick] < 0:
            before = tick - 1
            modes[tick] = model.mode_of(model.step(states[before], inputs[before], modes[before]))
    return Trajectory(states, inputs[:-1], modes)


def _departure_and_arrival(task: Task, walk: Trajectory, outcome: str) -> tuple[int, int]:
    """Return the first step away from the start, and the first at the goal."""
    model, states = task.model, walk.states
    from_start = np.linalg.norm(states - task.start, axis=1)
    to_goal = np.array([task.goal_error(state) for state in states])
    way, each_noise = task.goal_error(task.start), _noise(model, walk)
    noise = min(float(np.linalg.norm(each_noise)), NEAR_GOAL * way)
    near = max(task.tolerance, NEAR_GOAL * way) + 3 * noise
    arrived = to_goal[-1] <= near

    outside = np.maximum(model.lower[: model.nx] - states, states - model.upper[: model.nx])
    for step, index in np.argwhere(
        outside > (near if arrived else task.tolerance + 4 * each_noise)
    )[:1]:
        broken = Violation(f"the bound on {model.state_names[index]}", step, outside[step, index])
        raise InfeasibleError(f"it fell or ran out of bounds: {broken}")
    if not arrived:
        raise InfeasibleError(
            f"it is cut short, or missed the goal: it ends {to_goal[-1]:.3g} from it, "
            f"after {walk.steps} steps" + (f" ({outcome})" if outcome else "")
        )
    if not from_start[0] <= NEAR_START * way + near:
        raise InfeasibleError(f"it begins {from_start[0]:.3g} from the task's start")

    still = task.tolerance + 3 * noise
    at_goal = to_goal <= (still if to_goal.min() <= still else near)
    arrival = max(1, int(np.argmax(at_goal & (walk.modes == walk.modes[-1]))))
    departure = int(np.argmax((from_start > still) | (walk.modes != walk.modes[0])))
    return min(departure, arrival), arrival


def _noise(model: Model, walk: Trajectory) -> Array:
    """Return how far each logged state usually is from the model's forecast of it."""
    steps = range(0, walk.steps, 1 + walk.steps // 500)
    states, inputs, modes = walk.states, walk.inputs, walk.modes
    errors = [abs(model.step(states[t], inputs[t], modes[t]) - states[t + 1]) for t in steps]
    return np.median(np.nan_to_num(errors, nan=np.inf), axis=0)


def _cut(task: Task, walk: Trajectory, first: int, last: int) -> Trajectory:
    """Return the steps between two states. Past its end, the log stands still."""
    rows = np.arange(max(first, 0), last + 1)
    states, modes = walk.states[rows.clip(max=walk.steps)], walk.modes[rows.clip(max=walk.steps)]
    modes[0] = task.model.mode_of(task.start)
    if not np.isnan(task.goal).any():
        modes[-1] = task.model.mode_of(task.goal)
    return Trajectory(states, walk.inputs[rows[:-1].clip(max=walk.steps - 1)], modes)


def _legal(task: Task, guess: Trajectory) -> Trajectory:
    """Mend what early or late contact did to the modes: add lost phases, and stretch short ones."""
    rules = task.rules
    if not rules.breach(guess.modes.tolist()):
        return guess
    pieces = pieces_of(guess)
    following = [*(piece.mode for piece in pieces[1:]), int(guess.modes[-1])]
    mended = []
    for piece, mode in zip(pieces, following, strict=True):
        mended.append(piece)
        if mode != piece.mode and mode not in rules.successors[piece.mode]:
            mended.append(Piece(_bridge(rules, piece.mode, mode), 0, piece.end, piece.end))
    stretched = [piece.lasting(max(piece.steps, rules.dwell[piece.mode])) for piece in mended]
    return retimed(guess, stretched)


def _bridge(rules: Rules, before: int, after: int) -> int:
    for mode in sorted(rules.successors[before]):
        if after in rules.successors[mode]:
            return mode
    raise InfeasibleError(f"mode '{rules.names[after]}' may not follow '{rules.names[before]}'")


def _weights(guess: Trajectory) -> Array:
    """Weigh each variable by how much it usually changes in a step, so that units drop out."""
    table = np.hstack([guess.states, np.vstack([guess.inputs, guess.inputs[-1]])])
    change = np.sqrt(np.mean(np.diff(table, axis=0) ** 2, axis=0))
    weights = 1 / np.maximum(change, 1e-2 * change.max() + 1e-6) ** 2
    weights[guess.states.shape[1] :] *= _INPUT_WEIGHT
    return np.tile(weights / weights.max(), (len(table), 1))
