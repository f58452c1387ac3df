"""Algorithm 2 of Rosolia and Ames: each rollout of the policy is the next stored trajectory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from pwmpc_ros.control.controller import Controller
from pwmpc_ros.control.decision import Decision
from pwmpc_ros.model.task import TIE_BREAK, Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.whole import STANDING, keeps_limits, until_the_goal
from pwmpc_ros.simulation.loop import run_episode

LEAST_GAIN = 1e-9
"""The share of the cost that a trajectory must save to count as cheaper."""

STALLED_SWITCHES = 12
"""How many other mode sequences a tick may try, once the stored ones bring nothing more."""


@dataclass(frozen=True)
class LearningSettings:
    """How a policy learns. Each field is a key under `learning:` in a scenario.

    Attributes:
        iterations: The most iterations that `pwmpc learn` runs.
        replan: Whether to re-plan the whole trajectory between iterations. The paper does not.
        margin: How far inside each constraint a learned trajectory stays, in its own units.
        reserve: The share of each input's range that a learned trajectory leaves to feedback.
        trials: On a plant, how many episodes along a new trajectory must all arrive to keep it.
    """

    iterations: int = 40
    replan: bool = True
    margin: float = 0.0
    reserve: float = 0.0
    trials: int = 5


def policy_iteration(
    controller: Controller,
    replan: Callable[[Trajectory], Trajectory] = lambda trajectory: trajectory,
    cancelled: Callable[[], bool] = lambda: False,
) -> Iterator[Trajectory]:
    """Run Algorithm 2, and yield each trajectory, until an iteration lowers the cost no more.

    Args:
        controller: Its task and stored trajectory are where learning begins.
        replan: Our addition. Given a rollout, it returns a feasible trajectory that is no dearer.
        cancelled: Asked at each tick. Once it is true, nothing more is yielded.
    """
    task = controller.task
    gained = True
    while True:
        stored = controller.trajectory
        learned = safeguarded(controller, roll_out(controller, cancelled))
        if gained or cheaper(task, learned, stored):  # Otherwise it has just been re-planned.
            learned = replan(learned)
        if cancelled():
            return
        gained = cheaper(task, learned, stored)
        widened = _widen_after_a_stall(controller, learned, gained)
        if gained:
            yield learned
        elif not widened:
            return
        controller.adopt(learned if gained else stored)


def _widen_after_a_stall(controller: Controller, learned: Trajectory, gained: bool) -> bool:
    """Our addition: turn `switches` on at the first stall. Return whether this was that stall.

    An iteration stalls if it brings nothing or, in minimum time, saves no step.
    """
    in_time = controller.task.objective == "time"
    stalled = not gained or (in_time and learned.steps >= controller.trajectory.steps)
    settings = controller.settings
    if not stalled or settings.kind == "paper" or settings.switches >= STALLED_SWITCHES:
        return False
    controller.settings = replace(settings, switches=STALLED_SWITCHES)
    return True


def roll_out(controller: Controller, cancelled: Callable[[], bool] = lambda: False) -> Trajectory:
    """Return the closed loop of `controller` on its own model, as far as the goal.

    It ends there even if the goal cannot be held, as a finish line cannot.
    """
    task = controller.task

    def is_over(tick: int, decision: Decision) -> bool:
        plan = decision.plan
        arrived = plan is not None and task.goal_error(plan.states[0]) <= STANDING
        return cancelled() or (tick > 0 and arrived)

    return until_the_goal(task, run_episode(controller, on_tick=is_over).trajectory)


def safeguarded(controller: Controller, rollout: Trajectory) -> Trajectory:
    """Return `rollout`; or the stored trajectory, if `rollout` is infeasible or dearer.

    The guarantees rule that out, unless the stored trajectory lacks the solver's margins.
    """
    task = controller.task
    stored = controller.trajectory
    if keeps_limits(task, controller.solver, rollout) and not cheaper(task, stored, rollout):
        return rollout
    return stored


def cheaper(task: Task, new: Trajectory, old: Trajectory) -> bool:
    """Return whether `new` is better than `old`, by more than the solver's tolerance explains."""
    new_steps, new_cost = task.rank(new)
    old_steps, old_cost = task.rank(old)
    if new_steps != old_steps:
        return new_steps < old_steps
    return new_cost < old_cost - LEAST_GAIN * abs(old_cost) - TIE_BREAK * task.step_cost
