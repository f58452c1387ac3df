"""Algorithm 2 on a plant that is not the model: run, project the log, and validate the result."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from statistics import fmean

from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.learning.iteration import cheaper
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.simulation.rollout import Rollout

PATIENCE = 3
"""How many rounds in a row may bring nothing. Unlike on the model, the next one will differ."""

SHORTEST_TRIED = 1
SHORTEST_UNTRIED = 2
"""The fewest steps of a steered phase, where trials on the plant check it and where none do."""


def practice(
    task: Task,
    stored: Trajectory,
    roll_out: Callable[[Trajectory], Rollout],
    candidates_from: Callable[[Log], Sequence[Trajectory]],
    trials: int,
    cancelled: Callable[[], bool] = lambda: False,
) -> Iterator[Trajectory]:
    """Yield ever cheaper feasible trajectories, each of which the plant has followed to the goal.

    The episodes that validate one trajectory are the next round's: the cheapest gives its log.

    Args:
        roll_out: Runs an episode on the plant, with new noise, along the given trajectory.
        candidates_from: Returns the feasible trajectories that a log leads to, dearest first.
        trials: How many episodes along a trajectory must all arrive for it to be yielded. On
            average they must also cost no more than the dearest along any earlier one.
    """
    validations: dict[Trajectory, list[Rollout]] = {}
    arrivals: defaultdict[Trajectory, list[float]] = defaultdict(list)  # Their costs.

    def validates(trajectory: Trajectory) -> bool:
        rollouts: list[Rollout] = []
        while len(rollouts) < trials:
            if cancelled() or not (rollout := roll_out(trajectory)).reached_goal:
                return False
            rollouts.append(rollout)
        validations[trajectory] = rollouts
        # The controller recovers from much, so it may arrive along a gait that it cannot follow.
        bearable = min((max(costs) for costs in arrivals.values() if costs), default=math.inf)
        return not rollouts or fmean(rollout.cost for rollout in rollouts) <= bearable

    failures = 0
    while failures < PATIENCE and not cancelled():
        rollouts = validations.pop(stored, None) or [roll_out(stored)]
        arrivals[stored] += [rollout.cost for rollout in rollouts if rollout.reached_goal]
        candidates = candidates_from(min(rollouts, key=lambda rollout: rollout.cost).log)
        learned = _cheapest_valid([c for c in candidates if cheaper(task, c, stored)], validates)
        failures = 0 if learned else failures + 1
        if learned and not cancelled():
            yield learned
            stored = learned


def _cheapest_valid(
    candidates: Sequence[Trajectory], validates: Callable[[Trajectory], bool]
) -> Trajectory | None:
    """Try the last candidate, and then bisect: the cheaper ones are the harder to follow."""
    valid = -1
    invalid = len(candidates)
    index = invalid - 1
    while invalid - valid > 1:
        if validates(candidates[index]):
            valid = index
        else:
            invalid = index
        index = (valid + invalid) // 2
    return candidates[valid] if valid >= 0 else None


def for_a_real_plant(task: Task, first: Trajectory, stored: Trajectory, shortest: int) -> Task:
    """Return `task`, with no switches that only the model could follow.

    Where steered inputs make the switches, the model allows a phase of one step. A real plant has
    not yet left its last mode by then. So learning keeps to the switches of the `first`
    trajectory, to a share of its durations and to `shortest` steps, unless `stored` goes further.
    A chosen mode with a dwell time keeps a step more than that, for feedback to take away.
    """
    rules = task.rules
    if task.model.stages.steered_inputs:
        floors = [shortest] * len(rules.dwell)
        narrow = rules.narrowed(first.modes.tolist(), TUNING.shortest_phase[0], floors)
    else:
        chosen = task.model.chosen
        dwell = [steps + (mode in chosen and steps > 1) for mode, steps in enumerate(rules.dwell)]
        narrow = replace(rules, dwell=dwell)
    careful = task.moved()
    careful.rules = narrow.admitting(stored.modes.tolist())
    return careful
