"""What is usual for a task, as a stored trajectory shows it. With these, units drop out."""

from functools import cached_property

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.symmetry import Symmetry

_LEAST_WEIGHT = 0.01
"""In a steady motion, one scale of any variable costs at least this share of the cost's scale."""

_ROUNDING = 1e-4  # A state that moves by less than this share of what another does stays put.
_LEAST_TURN = 0.02  # In radians a step.
_PLACE_LEEWAY = 6.0  # In steps.
_PROBE = 1e-2  # The cost's curvature is taken over this share of a scale.


class Measures:
    """The sizes of the steps of `stored`, in the state and in the cost."""

    def __init__(self, task: Task, stored: Trajectory) -> None:
        self._task = task
        self._stored = stored

    @cached_property
    def pace(self) -> Array:
        """How much each state changes in a step, as a root mean square. It is never 0."""
        changes = np.diff(self._stored.states, axis=0)
        pace = np.sqrt((changes**2).sum(axis=0) / max(self._stored.steps, 1))
        if pose := self._task.model.pose:  # It may go in any direction, and turn.
            pace[[pose.x, pose.y]] = np.hypot(pace[pose.x], pace[pose.y])
            pace[pose.yaw] = max(pace[pose.yaw], _LEAST_TURN)
        shares = pace / self._task.model.stages.scales.variables[: len(pace)]
        return np.where(shares > _ROUNDING * shares.max(), pace, pace.max() or 1.0)

    @cached_property
    def leeway(self) -> Array:
        """How far from its target each state may end. A place on the ground is made up later."""
        leeway = self.pace.copy()
        if pose := self._task.model.pose:
            leeway[[pose.x, pose.y]] *= _PLACE_LEEWAY
        return leeway

    @cached_property
    def step_cost(self) -> float:
        """The cost of an average step or, if that is more, of one under full inputs. Never 0."""
        task = self._task
        model = task.model
        end = self._stored.states[-1]
        full_input = model.cost(end, model.idle + model.input_reach, np.nan_to_num(task.goal))
        average = abs(task.cost(self._stored)) / max(self._stored.steps, 1)
        return float(np.nanmax([average, task.cost_weight * full_input])) or 1.0

    def steady_weights(self, symmetry: Symmetry | None) -> Array:
        """Return the weights on `[x, u]` for a motion with no goal. What travels has none.

        They are the curvature of the system's own cost at its goal, which says what it prefers.
        """
        weights = self._curvature.copy()
        if symmetry:
            weights[: len(symmetry.travelling)][symmetry.travelling] = 0
        return weights

    @cached_property
    def _curvature(self) -> Array:
        model = self._task.model
        scales = model.stages.scales
        end = np.concatenate([self._stored.states[-1], model.idle])
        goal = np.nan_to_num(self._task.goal)

        def cost(point: Array) -> float:
            return model.cost(point[: model.nx], point[model.nx :], goal)

        probes = np.diag(_PROBE * scales.variables)
        rises = np.array([cost(end + probe) + cost(end - probe) for probe in probes]) / 2 - cost(
            end
        )
        least = _LEAST_WEIGHT * scales.cost
        return np.maximum(np.nan_to_num(rises) / _PROBE**2, least) / scales.variables**2
