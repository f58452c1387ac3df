"""From schedules to sequences of modes, and the first guess over such a sequence."""

from collections.abc import Iterable, Iterator, Sequence
from numbers import Real

import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.sequence import modes_of
from pwmpc_ros.model.system import Schedule, require_arguments
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import MAX_STEPS, Trajectory


def straight_line(task: Task, modes: IntArray) -> Trajectory:
    """Return the guess that moves evenly from the start to the goal, with zero inputs.

    A system that brings a guess of its own is asked first.
    """
    if guess := own_guess(task, modes):
        return guess
    inputs = np.zeros((len(modes) - 1, task.model.nu))
    return Trajectory(np.linspace(task.start, end_state(task), len(modes)), inputs, modes)


def own_guess(task: Task, modes: IntArray) -> Trajectory | None:
    """Return the system's own guess over `modes`, if it brings one. It is led to `aim`."""
    guess = task.model.extension.guess
    return guess(task.moved(goal=aim(task)), modes) if guess else None


def aim(task: Task) -> Array:
    """Return the goal as one point, for a system's schedules and guess. It is NaN where free.

    A state that has a range, or that a comparison names, takes its value in `end_state`.
    """
    if not task.ends_in_set:
        return task.goal
    named = [task.model.goal_set.names_any(state) for state in np.eye(task.model.nx, dtype=bool)]
    return np.where(named, end_state(task), task.goal)


def end_state(task: Task) -> Array:
    """Return the state at the goal that is nearest to the start."""
    return task.nearest_goal(task.start)


def classified(
    task: Task,
    states: Array,
    inputs: Array,
    choices: IntArray | None = None,
    signals: Array | None = None,
) -> Trajectory:
    """Return the trajectory in which each step has the mode that a plant would take it in.

    Where the mode is left to the controller, it is that of `choices`; with none given, the one
    that explains the next state best.
    """
    model = task.model
    modes = np.zeros(len(states), np.int32)
    for step, (applied, model) in enumerate(zip(inputs, task.model.under(signals), strict=False)):
        state = states[step]
        modes[step] = model.mode_of(state, applied, None if choices is None else choices[step])
        if choices is None and model.source_mode[modes[step]] in model.chosen:
            before = model.mode_after[modes[max(step - 1, 0)]]  # It wins a tie.
            options = [model.mode_of(state, applied, c) for c in (before, *sorted(model.chosen))]
            modes[step] = best_explanation(model, options, state, applied, states[step + 1])
    modes[-1] = _last_mode(model, model.mode_of(states[-1]), modes, states[-1])
    return Trajectory(states, inputs, modes, signals=signals)


def best_explanation(
    model: Model, modes: Sequence[int], state: Array, inputs: Array, following: Array
) -> int:
    """Return the first of `modes` whose step from `state` ends nearest to `following`."""
    errors = [np.linalg.norm(model.step(state, inputs, mode) - following) for mode in modes]
    return modes[int(np.argmin(np.nan_to_num(np.round(errors, 7), nan=np.inf)))]


def with_last_mode(task: Task, guess: Trajectory) -> Trajectory:
    """Return `guess` with the mode that its last state will be in. Solvers take that on trust."""
    model = task.model
    modes = guess.modes.copy()
    if np.isnan(task.goal).any():
        crosses = model.mode_after[modes[-2]] != modes[-2]
        sensed = model.mode_after[modes[-2]] if crosses else model.source_mode[modes[-1]]
        modes[-1] = _last_mode(model, sensed, modes, None)
    else:
        modes[-1] = _last_mode(model, model.mode_of(task.goal), modes, task.goal)
    return Trajectory(guess.states, guess.inputs, modes)


def legal(task: Task, modes: IntArray) -> bool:
    """Return whether a plant at the start can follow `modes`, by the task's rules."""
    model = task.model
    first_modes = model.step_modes(model.mode_of(task.start), task.start)
    return len(modes) > 1 and modes[0] in first_modes and not task.rules.breach(modes.tolist())


def schedule_modes(task: Task, schedule: Schedule) -> IntArray:
    """Return the mode of each state along `schedule`. The last one is the goal's."""
    model = task.model
    try:
        phases = [(model.mode_index(name), _whole(steps)) for name, steps in schedule]
    except (TypeError, ValueError):
        raise PwmpcError(
            "a schedule must be a list of (mode name, whole number of steps) pairs, and "
            "`schedules` a list of such lists"
        ) from None
    total = sum(steps for _, steps in phases)
    if not 1 <= total <= MAX_STEPS or min(steps for _, steps in phases) < 0:
        raise PwmpcError(f"a schedule must have 1 to {MAX_STEPS} steps, and no negative phase")
    modes = modes_of(phases, model.mode_after[phases[-1][0]])
    if not np.isnan(task.goal).any():
        modes[-1] = _last_mode(model, model.mode_of(task.goal), modes, task.goal)
    return modes


def declared_schedules(task: Task) -> Iterator[Schedule]:
    """Yield the system's own schedules for this task's start and goal, best first."""
    schedules: object = task.model.system.schedules
    names = task.model.state_names
    if callable(schedules):
        require_arguments(schedules, "`schedules`", "start", "goal")
        start = dict(zip(names, task.start.tolist(), strict=True))
        goal = {n: v for n, v in zip(names, aim(task).tolist(), strict=True) if not np.isnan(v)}
        schedules = schedules(start, goal)
    elif isinstance(schedules, Iterator):
        raise PwmpcError("`schedules` is read more than once: give a list, and not a generator")
    if not isinstance(schedules, Iterable):
        raise PwmpcError(
            "`schedules` must be a list of schedules, or a function that returns or yields them, "
            f"but gives {schedules!r}"
        )
    yield from schedules


def _last_mode(model: Model, sensed: int, modes: IntArray, state: Array | None) -> int:
    """Return the last state's mode. Where an input or a choice decides, the last step's goes on."""
    before = model.mode_after[modes[-2]] if len(modes) > 1 else sensed
    return before if before in model.step_modes(sensed, state) else sensed


def _whole(steps: float) -> int:
    if not isinstance(steps, Real) or steps % 1:
        raise ValueError(steps)
    return int(steps)
