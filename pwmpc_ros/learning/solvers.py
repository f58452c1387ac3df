"""The solvers that learning uses, under the margins that it is asked to keep."""

from collections.abc import Callable

from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.learning.iteration import LearningSettings
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.margins import NO_MARGINS, Margins, tightened
from pwmpc_ros.planning.search import search
from pwmpc_ros.planning.whole import clear_of_edges, keeps_limits, whole_solver
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver
from pwmpc_ros.solvers.problem import Solver

SEARCH_SECONDS = 20.0
"""How long to search for a trajectory that keeps the margins, if the stored one does not."""


def planners_for(task: Task, name: str, margins: Margins) -> list[Solver]:
    """Return solvers for whole trajectories. Each takes over where the one before it fails."""
    planners = [whole_solver(task, name)]
    if planners[0].name == "compiled":
        planners.append(RebuiltIpoptSolver(task.model.stages))
    return [tightened(planner, margins) for planner in planners]


class LearningSolvers:
    """Builds them for the back end called `name`.

    The margin at the edges of regions is as much as the modes of `stored` have room for.

    Attributes:
        margins: Those that they keep.
        policy: For Algorithm 1 on the model.
        planners: Those of `planners_for`.
    """

    def __init__(
        self, task: Task, stored: Trajectory, name: str, settings: LearningSettings
    ) -> None:
        self._task = task
        stages = task.model.stages
        edges = clear_of_edges(task, whole_solver(task, name), Margins(settings.margin), stored)[
            0
        ].edges
        self.margins = Margins(settings.margin, edges, settings.reserve)
        self.policy = tightened(make_solver(name, stages), self.margins)
        self.planners = planners_for(task, name, self.margins)

    def within_margins(
        self, trajectory: Trajectory, cancelled: Callable[[], bool] = lambda: False
    ) -> Trajectory | None:
        """Return `trajectory` if it keeps the margins; else one that does, or None."""
        if self.margins == NO_MARGINS or keeps_limits(self._task, self.policy, trajectory):
            return trajectory
        try:
            return search(
                self._task, self.planners[0], SEARCH_SECONDS, hint=trajectory, cancelled=cancelled
            )
        except InfeasibleError:
            return None
