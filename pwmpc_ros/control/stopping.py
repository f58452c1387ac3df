"""Finds a way to come to rest soon, wherever that is."""

import time

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.control import edits
from pwmpc_ros.control.route import Outline, Route, input_reach
from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.solvers.problem import Problem, Solver


class Stopper:
    """Plans to a copy of the goal that lies near the plant.

    The goal is moved along the way from the start, in the direction that no mode's dynamics notice.
    A system with no such direction can rest only at its goal, unless its extension names a place.
    """

    def __init__(self, route: Route, solver: Solver) -> None:
        self._route = route
        self._solver = solver
        self._direction = _unnoticed_direction(route)
        self._turn = 0

    def plan(
        self, belief: Belief, present: Outline, deadline: float
    ) -> tuple[Task, Trajectory] | None:
        """Return the task of resting nearby and a way there, if this tick finds one."""
        share = TUNING.stop_ahead[self._turn % len(TUNING.stop_ahead)]
        self._turn += 1
        ahead = present.table[round(share * present.way), self._route.stages.state_columns]
        rest = self._rest_near(ahead)
        if rest is None:
            return None
        task = rest.task.moved(start=belief.state)
        for outline in edits.scheduled(rest, belief.state):
            if time.monotonic() > deadline:
                break
            if outline.way <= TUNING.longest_way * max(present.way, TUNING.rest_steps):
                way = self._gentlest(task, outline, belief, deadline)
                if way:
                    return task, way
        return None

    def _rest_near(self, state: Array) -> Route | None:
        """Return a route of no steps, at the rest that is nearest to `state`."""
        route = self._route
        end = route.stored.between(route.steps, route.steps)
        shift = self._direction * (self._direction @ (state - end.states[0]))
        if rest_near := route.task.model.extension.rest_near:
            rest = rest_near(route.task, state)
            if rest is None:
                return None
            shift = rest - end.states[0]
        elif not self._direction.any():
            return None
        task = route.task.moved(goal=route.task.goal + shift, keep_set=False)
        return Route(task, Trajectory(end.states + shift, end.inputs, end.modes), self._solver)

    def _gentlest(
        self, task: Task, outline: Outline, belief: Belief, deadline: float
    ) -> Trajectory | None:
        model = task.model
        modes = outline.modes.copy()
        modes[0] = belief.mode
        if task.rules.breach(modes.tolist()):
            return None
        weights = np.concatenate([0.01 / self._route.pace**2, 1 / input_reach(model) ** 2])
        weights[: model.nx] /= outline.way
        problem = Problem(
            state=belief.state,
            modes=modes,
            target=task.goal,
            parameters=task.parameters(belief.estimate),
            cost_weight=0.0,
            reference=np.tile(outline.table[-1, : model.nx + model.nu], (len(modes), 1)),
            weights=np.tile(weights, (len(modes), 1)),
            give_up=True,
            iteration_limit=TUNING.repair_iterations,
            deadline=deadline,
        )
        solution = self._solver.solve(problem, outline.table)
        if not solution.feasible:
            return None
        return Trajectory(solution.states.copy(), solution.inputs.copy(), modes)


def _unnoticed_direction(route: Route) -> Array:
    """Return the unit direction from start to goal that no mode's dynamics notice, or zeros."""
    model = route.task.model
    end = route.stored.states[-1]
    jacobians = [
        model.linearised_step(end, model.idle, mode, model.nominal)[1][:, : model.nx]
        for mode in range(len(model.system.modes))
    ]
    noticed = np.nan_to_num(np.vstack([jacobian - np.eye(model.nx) for jacobian in jacobians]))
    way = end - route.stored.states[0]
    along = way - np.linalg.pinv(noticed, rcond=1e-9) @ (noticed @ way)
    length = np.linalg.norm(along)
    return along / length if length > 1e-6 * np.linalg.norm(way) else np.zeros(model.nx)
