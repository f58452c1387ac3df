"""Saves the gain of an episode that was ahead of the stored trajectory, and then had a setback."""

import numpy as np

from pwmpc_ros.model.log import Log
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory

_SAME = 1e-6  # The squared distance, in steps of the stored trajectory, that is none.


def spliced(task: Task, log: Log, stored: Trajectory) -> Log:
    """Return `log` as far as it is furthest ahead of `stored`, and `stored` from there on.

    With `j(t)` the stored state nearest to the log's state `t`, in the same mode, the cut is at the
    `t` with the least cost so far plus the cost-to-go `q[j(t)]`. Only the nearer half of the log's
    states is considered, so that a projection can close the seam.
    """
    model = task.model
    pace = np.sqrt(np.mean(np.diff(stored.states, axis=0) ** 2, axis=0))
    pace[pace == 0] = np.inf
    sensed = np.array(model.source_mode)
    nearest = np.zeros(len(log.times), int)
    distances = np.zeros(len(log.times))
    for row, (state, mode) in enumerate(zip(log.states, log.modes, strict=True)):
        squares = (((stored.states - state) / pace) ** 2).sum(axis=1)
        squares[sensed[stored.modes] != sensed[mode]] = np.inf
        nearest[row] = np.argmin(squares)
        distances[row] = squares[nearest[row]]

    so_far = task.step_cost * (log.times - log.times[0]) / model.period
    goal = np.nan_to_num(task.goal)
    pairs = zip(log.states[:-1], np.nan_to_num(log.inputs), strict=False)
    so_far[1:] += task.cost_weight * np.cumsum([model.cost(x, u, goal) for x, u in pairs])
    totals = so_far + task.cost_to_go(stored)[nearest]
    cut = int(np.argmin(np.where(distances <= max(np.median(distances), _SAME), totals, np.inf)))

    rest = Log.of(stored.between(nearest[cut], stored.steps), model.period)
    return Log(
        times=np.concatenate([log.times[:cut], log.times[cut] + rest.times]),
        states=np.concatenate([log.states[:cut], rest.states]),
        inputs=np.concatenate([log.inputs[:cut], rest.inputs]),
        modes=np.concatenate([log.modes[:cut], rest.modes]),
    )
