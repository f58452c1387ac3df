"""What it costs to rest near the goal, and the input that holds the estimated plant there."""

import math

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.route import Route, input_reach
from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.solvers.problem import Problem, Solver


class Rest:
    """The cost of a step at rest, about the goal `xg` and the input `ug` that holds it:

        c (|x - xg|^2 / e^2  +  full_input^2 |(u - ug) / reach|^2)

    Here `e` is the goal's tolerance, and `c` is `rest_weight` times the route's average step cost.
    States that the goal leaves free count for nothing.

    Attributes:
        reference, weights: `[xg, ug]`, and the weight on each entry.
        drift: How far the estimated plant moves from the goal in one step under `ug`.
        can_be_held: Whether the nominal model can stay at the goal. It cannot at a finish line.
    """

    def __init__(self, route: Route, solver: Solver, deadline: float = math.inf) -> None:
        task = route.task
        model = task.model
        self._route = route
        self._solver = solver
        self._counted = _counted_states(route)
        error = max(task.tolerance, TUNING.finest_error * float(np.linalg.norm(route.pace)))
        state_weights = self._counted / error**2
        input_weights = (TUNING.full_input / input_reach(model)) ** 2
        weights = np.concatenate([state_weights, input_weights])
        self.weights = TUNING.rest_weight * route.step_cost * weights
        self.reference = np.concatenate([route.stored.states[-1], model.idle])
        self.drift = 0.0
        self._estimate = model.nominal
        self._least_change = TUNING.retrim * model.spread
        self._one_step = self._step_at_rest()
        self._trim(model.nominal, deadline)
        self._nominal = (self.reference, self.drift)
        self.can_be_held = self.is_held

    @property
    def is_held(self) -> bool:
        """Whether the estimated plant would stay within the tolerance for a whole horizon."""
        return self.drift <= self._route.task.tolerance / TUNING.rest_steps

    def follow(self, estimate: Array | None, deadline: float = math.inf) -> None:
        """Find the resting input again if `estimate` has moved. None is the nominal model."""
        model = self._route.task.model
        if estimate is None:
            self.reference, self.drift = self._nominal
            self._estimate = model.nominal
        elif any((abs(estimate - self._estimate) > self._least_change).tolist()):
            self._trim(estimate, deadline)

    def _step_at_rest(self) -> tuple[Problem, Array]:
        """Return the problem of one step from the goal to as near it as can be, and a guess."""
        route = self._route
        nx = route.task.model.nx
        weights = np.tile(self.weights, (2, 1))
        weights[:, nx:] *= 1e-6
        problem = Problem(
            state=self.reference[:nx],
            modes=route.stored.modes[[-1, -1]],
            target=np.full(nx, np.nan),
            parameters=route.task.parameters(),
            cost_weight=0.0,
            reference=np.tile(self.reference, (2, 1)),
            weights=weights,
        )
        return problem, route.table[[-1, -1]]

    def _trim(self, estimate: Array, deadline: float) -> None:
        """Find the input that best holds the goal, for a plant with this `estimate`."""
        problem, guess = self._one_step
        parameters = self._route.task.parameters(estimate)
        problem = problem._replace(parameters=parameters, deadline=deadline)
        solution = self._solver.solve(problem, guess)
        if solution.consistent:
            self._estimate = estimate
            self.reference = np.concatenate([problem.state, solution.inputs[0]])
            self.drift = math.hypot(*(solution.states[1] - problem.state) * self._counted)


def _counted_states(route: Route) -> Array:
    """Return 1 for each state that the goal fixes or limits, and 0 for the others."""
    task = route.task
    counted = ~np.isnan(task.goal)
    for row in task.model.goal_set.rows if task.ends_in_set else ():
        counted |= np.array(ca.which_depends(row.value, task.model.x, 1, False))
    return counted.astype(float)
