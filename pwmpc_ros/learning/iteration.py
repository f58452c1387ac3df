"""Algorithm 2 of Rosolia and Ames: each rollout of the policy is the next stored trajectory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from pwmpc_ros.control.controller import Controller
from pwmpc_ros.model.task import TIE_BREAK, Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.whole import keeps_limits, until_the_goal
from pwmpc_ros.simulation.loop import run_episode

LEAST_GAIN = 1e-9
"""The share of the cost that a trajectory must save to count as cheaper."""


@dataclass(frozen=True)
class LearningSettings:
    """How a policy learns. Each field is a key under `learning:` in a scenario.

    Attributes:
        iterations: The most iterations that `pwmpc learn` runs.
        replan: Whether to re-plan the whole trajectory between iterations. The paper does not.
        margin: How far inside each constraint a learned trajectory stays, in its own units.
        reserve: The share of each input's range that a learned trajectory leaves to feedback.
        trials: On a plant, how many walks along a new trajectory must all arrive for it to be kept.
    """

    iterations: int = 40
    replan: bool = True
    margin: float = 0.0
    reserve: float = 0.0
    trials: int = 5


def policy_iteration(
    controller: Controller,
    between: Callable[[Trajectory], Trajectory] = lambda trajectory: trajectory,
    cancelled: Callable[[], bool] = lambda: False,
) -> Iterator[Trajectory]:
    """Yield ever cheaper feasible trajectories, until an iteration brings nothing.

    Args:
        controller: Its task and stored trajectory are where learning begins.
        between: Given each iteration's result, returns a feasible trajectory that is no dearer.
        cancelled: Asked at each tick. Once it is true, nothing more is yielded.
    """
    task = controller.task
    while True:
        stored = controller.trajectory
        rollout = run_episode(controller, on_tick=lambda *_: cancelled()).trajectory
        rollout = until_the_goal(task, rollout)
        if not keeps_limits(task, controller.solver, rollout) or cheaper(task, stored, rollout):
            rollout = stored
        learned = between(rollout)
        if cancelled() or not cheaper(task, learned, stored):
            return
        yield learned
        controller.adopt(task, learned)


def cheaper(task: Task, new: Trajectory, old: Trajectory) -> bool:
    """Return whether `new` costs less than `old`, by more than the solver's tolerance explains."""
    cost = task.cost(old)
    return task.cost(new) < cost - LEAST_GAIN * abs(cost) - TIE_BREAK * task.step_cost
