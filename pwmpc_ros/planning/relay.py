"""Chooses modes as a relay does: a thermostat, or the switch of a converter."""

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.feasibility import TOLERANCE
from pwmpc_ros.model.sequence import Visit
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory


def relayed(
    task: Task, state: Array, inputs: Array, visit: Visit, steps: int, foresight: int = 1
) -> Trajectory:
    """Return `steps` steps from `state` under constant `inputs`, with a greedy choice of modes.

    Each mode that the rules allow is held in simulation for its dwell time, and `foresight` steps
    more. The one that breaks the constraints least wins, and then the one that is nearest to the
    goal. A tie goes to the mode of `visit`, so within a goal set it switches only when it must.
    """
    model = task.model
    rules = task.rules
    ahead = max(rules.dwell[mode] for mode in model.chosen) + foresight
    visit = Visit(visit.mode, visit.steps)
    states = [state]
    modes = []
    for _ in range(steps):
        choices = [visit.mode]
        if visit.steps >= rules.dwell[visit.mode]:
            choices += sorted(model.chosen & rules.successors[visit.mode] - {visit.mode})
        choice = min(choices, key=lambda each: _prospect(task, states[-1], inputs, each, ahead))
        modes.append(model.mode_of(states[-1], inputs, choice))
        states.append(model.step(states[-1], inputs, modes[-1]))
        visit.step(model.mode_after[modes[-1]])
    modes.append(model.mode_of(states[-1], choice=visit.mode))
    return Trajectory(np.array(states), np.tile(inputs, (steps, 1)), np.array(modes, np.int32))


def _prospect(
    task: Task, state: Array, inputs: Array, choice: int, steps: int
) -> tuple[float, float]:
    """Return the violations and the goal errors, each summed, of holding `choice` for `steps`."""
    model = task.model
    violation = 0.0
    error = 0.0
    for _ in range(steps):
        mode = model.mode_of(state, inputs, choice)
        state = model.step(state, inputs, mode)
        if not np.isfinite(state).all():
            return np.inf, np.inf
        values = model.constraint_values(state, None, model.mode_of(state, choice=choice))
        violation += values[values > TOLERANCE].sum()
        error += task.goal_error(state)
    return violation, error
