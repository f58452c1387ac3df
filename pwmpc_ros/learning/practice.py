"""Algorithm 2 on a plant that is not the model: walk, project the log, and try the result out."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.learning.iteration import cheaper
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.simulation.loop import Rollout

PATIENCE = 3
"""How many walks in a row may bring nothing. Unlike on the model, the next one will differ."""


def practice(
    task: Task,
    stored: Trajectory,
    walk: Callable[[Trajectory], Rollout],
    lessons: Callable[[Log], Sequence[Trajectory]],
    trials: int,
    cancelled: Callable[[], bool] = lambda: False,
) -> Iterator[Trajectory]:
    """Yield ever cheaper feasible trajectories, each of which the plant has followed to the goal.

    Args:
        walk: Runs an episode on the plant, with new noise, along the given trajectory.
        lessons: Returns the feasible trajectories that a log leads to, dearest first.
        trials: How many walks along a trajectory must all arrive for it to be yielded.
    """

    def arrives(trajectory: Trajectory) -> bool:
        return all(not cancelled() and walk(trajectory).reached_goal for _ in range(trials))

    in_vain = 0
    while in_vain < PATIENCE and not cancelled():
        learned = None
        with suppress(InfeasibleError):
            offers = [offer for offer in lessons(walk(stored).log) if cheaper(task, offer, stored)]
            learned = _boldest(offers, arrives)
        in_vain = 0 if learned else in_vain + 1
        if learned and not cancelled():
            yield (stored := learned)


def _boldest(
    offers: Sequence[Trajectory], arrives: Callable[[Trajectory], bool]
) -> Trajectory | None:
    """Bisect for the last offer that arrives, since cheaper ones are harder to follow."""
    good, bad = -1, len(offers)
    while bad - good > 1:
        middle = bad - 1 if bad == len(offers) else (good + bad) // 2
        good, bad = (middle, bad) if arrives(offers[middle]) else (good, middle)
    return offers[good] if good >= 0 else None
