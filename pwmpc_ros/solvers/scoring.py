"""Scores a plan on CasADi's interpreter, as the compiled solver does in C."""

import math
from collections.abc import Sequence

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from pwmpc_ros.arrays import Array, ArrayFunction
from pwmpc_ros.solvers.problem import Problem, Solution, Stop
from pwmpc_ros.solvers.settings import DEFAULTS
from pwmpc_ros.solvers.stages import RowKind, Stages


def rows_in_force(stages: Stages, problem: Problem) -> NDArray[np.bool_]:
    """Return which rows each knot keeps. The first state is given, and the last has no input."""
    kinds = stages.row_kinds[problem.modes]
    uses_input = stages.row_uses_input[problem.modes]
    in_force: NDArray[np.bool_] = (kinds != RowKind.UNUSED) & (kinds != RowKind.GOAL)
    in_force[0] &= uses_input[0]
    in_force[-1] &= ~uses_input[-1]
    if problem.target_weight >= 1 and not np.isnan(target_rows(stages, problem)[1]).any():
        in_force[-1] &= kinds[-1] == RowKind.STATE_BOUND
    if problem.goal_set:
        in_force[-1] |= kinds[-1] == RowKind.GOAL
    return in_force


def target_rows(stages: Stages, problem: Problem) -> tuple[Array, Array]:
    """Return `A` and `b` of the target `A x = b`, over the free states. `b` is NaN in a free row.

    A target that slides leaves one state free, and ties the others that move with it to that one.
    """
    matrix = np.eye(len(stages.free_states))
    values = problem.target[stages.free_states]
    if problem.slide is not None:
        slide = problem.slide[stages.free_states]
        pivot = np.flatnonzero(slide)[0]
        matrix[:, pivot] -= slide / slide[pivot]
        values = values - slide / slide[pivot] * values[pivot]
        values[pivot] = np.nan
    return matrix, values


def input_limits(stages: Stages, problem: Problem) -> tuple[Array, Array]:
    """Return each knot's lowest and highest inputs. Bounds that their backoffs cross meet."""
    lower = np.tile(stages.lower[stages.nx :], (len(problem.modes), 1))
    upper = np.tile(stages.upper[stages.nx :], (len(problem.modes), 1))
    if problem.backoff is None:
        return lower, upper
    for row, (position, sign) in enumerate(stages.bound_rows):
        if position < len(stages.free_inputs):
            side = upper if sign > 0 else lower
            side[:, stages.free_inputs[position]] -= sign * problem.backoff[:, row]
    crossed = lower > upper
    lower[crossed] = (lower[crossed] + upper[crossed]) / 2
    upper[crossed] = lower[crossed]
    return lower, upper


def step_weights(problem: Problem) -> Array:
    """Return the weight of the system's cost at each step."""
    steps = len(problem.modes) - 1
    if isinstance(problem.cost_weight, np.ndarray):
        return problem.cost_weight[:steps]
    return np.full(steps, float(problem.cost_weight))


def stretches(problem: Problem, lengths: Sequence[float]) -> Array:
    """Return for how many periods each step lasts, if the free phases have these `lengths`."""
    stretch = np.ones(len(problem.modes) - 1)
    for phase, length in zip(
        problem.timing.phases if problem.timing else (), lengths, strict=False
    ):
        stretch[phase.first : phase.first + phase.steps] = length / phase.steps
    return stretch


def merit_scale(stages: Stages, problem: Problem) -> float:
    """Return the size of cost that the penalty and the tolerance of optimality are multiples of.

    It is the size of the problem's own cost, except that a light `cost_weight` is left light.
    """
    own = stages.scales.cost
    heaviest = float(step_weights(problem).max())
    size = heaviest * own
    if problem.weights is not None:
        tracking = (problem.weights[:-1] * stages.scales.variables**2)[:, stages.free]
        size = max(size, float(tracking.mean()))
    if heaviest > 0:
        return min(max(own, size), size / DEFAULTS.lightest_cost)
    return size or own


class Scorer:
    """Fills in a plan's first state and steered part, clips its inputs, and scores it."""

    def __init__(self, stages: Stages) -> None:
        self._stages = stages
        arguments = [ca.vertcat(stages.x, stages.u), stages.p]
        self._steers = [ArrayFunction(arguments, steer) for steer in stages.steers]
        self._knots = [
            ArrayFunction(arguments, ca.vertcat(step, stages.cost, stages.all_rows(mode)))
            for mode, step in enumerate(stages.steps)
        ]

    def __call__(
        self, problem: Problem, table: Array, lengths: Sequence[float] = ()
    ) -> tuple[Solution, Array]:
        """Return the scored plan, and each knot's rows with their backoff, which are -1 if off."""
        stages = self._stages
        table = table.copy()
        variables = table[:, : stages.nx + stages.nu]
        results = self._complete(problem, variables)
        rows = results[:, stages.nx + 1 :]
        if problem.backoff is not None:
            rows += problem.backoff
        is_input_bound = stages.row_kinds[0] == RowKind.INPUT_BOUND
        rows[~rows_in_force(stages, problem) | is_input_bound] = -1
        if problem.timing:
            change = stretches(problem, lengths) - 1
            moves = (results[:-1, : stages.nx] - variables[:-1, : stages.nx])[:, stages.free_states]
            results[:-1, stages.free_states] += change[:, None] * moves
            results[:-1, stages.nx] *= 1 + change
        cost = float(step_weights(problem) @ results[:-1, stages.nx])
        if problem.timing:
            cost += float(change @ (problem.timing.price + problem.timing.weight * change))
        if problem.weights is not None and problem.reference is not None:
            squares = problem.weights * (variables - problem.reference) ** 2
            squares[problem.weights == 0] = 0
            cost += float(squares[:-1, stages.free].sum() + squares[-1, stages.free_states].sum())
        defects = abs(results[:-1, : stages.nx] - variables[1:, : stages.nx])
        solution = self._verdict(problem, table, cost, rows.clip(min=0), defects)
        return solution._replace(lengths=lengths), rows

    def _verdict(
        self, problem: Problem, table: Array, cost: float, excess: Array, defects: Array
    ) -> Solution:
        stages = self._stages
        state_scales = stages.scales.variables[: stages.nx]
        scaled = excess / stages.scales.rows[problem.modes]
        is_goal = stages.row_kinds[0] == RowKind.GOAL
        matrix, values = target_rows(stages, problem)
        ends = matrix @ table[-1, stages.free_states]
        errors = np.where(np.isnan(values), 0.0, abs(ends - values))
        scaled_errors = errors / state_scales[stages.free_states]
        scaled_misses = np.concatenate([scaled_errors, scaled[-1, is_goal]])
        slack = float(scaled[:, ~is_goal].sum() + problem.target_weight * scaled_misses.sum())
        if not math.isfinite(cost + slack + defects.max()):
            return Solution(stages, table, stop=Stop.NOT_FINITE)

        allowed = DEFAULTS.allowed_violation
        consistent = bool((defects <= DEFAULTS.allowed_defect * state_scales).all())
        admissible = consistent and bool((scaled[:, ~is_goal] <= allowed).all())
        feasible = admissible and bool((scaled_misses <= allowed).all())
        penalty = 0.0 if feasible else DEFAULTS.penalty * merit_scale(stages, problem) * slack
        return Solution(
            stages,
            table,
            cost=cost,
            merit=cost + penalty if consistent else math.inf,
            slack=slack,
            violation=float(excess[:, ~is_goal].max(initial=0.0)),
            miss=float(max(errors.max(initial=0.0), excess[-1, is_goal].max(initial=0.0))),
            defect=float(defects.max()),
            consistent=consistent,
            admissible=admissible,
            feasible=feasible,
        )

    def _complete(self, problem: Problem, variables: Array) -> Array:
        """Set what is not optimised, and return each knot's next state, cost and rows."""
        stages = self._stages
        modes = problem.modes.tolist()
        steps = len(modes) - 1
        lower, upper = input_limits(stages, problem)
        inputs = variables[:, stages.nx :]
        variables[0, : stages.nx] = problem.state
        inputs[:] = inputs.clip(lower, upper)
        parameters = np.broadcast_to(problem.parameters, (steps + 1, stages.p.numel()))
        steered_inputs = np.array(stages.steered_inputs, int)
        steered_states = np.array(stages.steered_states, int)
        results = np.empty((steps + 1, stages.nx + 1 + stages.row_count))
        for k in range(steps):
            if stages.steered_inputs:
                inputs[k, steered_inputs] = self._steers[modes[k + 1]](variables[k], parameters[k])
                inputs[k] = np.minimum(np.maximum(inputs[k], lower[k]), upper[k])
            results[k] = self._knots[modes[k]](variables[k], parameters[k])
            variables[k + 1, steered_states] = results[k, steered_states]
        inputs[steps] = inputs[steps - 1]
        results[steps] = self._knots[modes[steps]](variables[steps], parameters[steps])
        return results
