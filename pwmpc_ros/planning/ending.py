"""Gives a trajectory that lingers around its goal a quicker ending, if that is cheaper too."""

from itertools import islice

import numpy as np

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.margins import Margins, tightened
from pwmpc_ros.planning.planner import declared_schedules, legal, schedule_modes, straight_line
from pwmpc_ros.planning.whole import full_weight, solve_whole, whole_solver
from pwmpc_ros.search.mode_sequence import sequence_of

LINGERING_SECONDS = 1.25
"""How long after it gets to its goal a trajectory may end."""

THERE = 15
"""It has got there once it is this many average steps from the goal."""

_SCHEDULES = 3  # How many are tried from each place.


def with_quick_ending(task: Task, stored: Trajectory, margin: float, solver: str) -> Trajectory:
    """Return `stored` with its end planned anew over the system's schedules; or `stored` itself.

    Algorithm 1 can only shorten the phase that it is in. So it would go through every cycle that a
    first trajectory has to spare, although it is at the goal. `solver` names the back end.
    """
    model = task.model
    way = stored.states[-1] - stored.states[0]
    if not (callable(model.system.schedules) and way.any()):
        return stored
    to_go = (stored.states[-1] - stored.states) @ way / (way @ way)
    there = int(np.argmax(to_go <= THERE / stored.steps))
    spare = round(model.paced(LINGERING_SECONDS) / model.period)
    if stored.steps <= there + 2 * spare:
        return stored
    planner = tightened(whole_solver(task, solver), Margins(margin))
    # It branches off in the mode that it rests in, which may be of any length.
    cuts = [each.first for each in sequence_of(stored.modes) if each.mode == stored.modes[-1]]
    for cut in reversed([cut for cut in cuts if there - 3 * spare < cut <= there]):
        rest = task.moved(start=stored.states[cut])
        try:
            sequences = [
                schedule_modes(rest, s) for s in islice(declared_schedules(rest), _SCHEDULES)
            ]
        except PwmpcError:  # The system has none for such a start.
            continue
        for modes in sequences:
            if cut + len(modes) - 1 > there + spare or not legal(rest, modes):
                continue
            guess = straight_line(rest, modes)
            if ending := solve_whole(rest, planner, guess, cost_weight=full_weight(task)):
                quicker = stored.between(0, cut).then(ending)
                if task.rank(quicker) < task.rank(stored) and not violations(task, quicker):
                    return quicker
    return stored
