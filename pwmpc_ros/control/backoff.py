"""How far a plan keeps from its limits, given how well the state is known."""

from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.route import Outline, Route, input_reach
from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.solvers.problem import Solver
from pwmpc_ros.solvers.stages import RowKind

_SAMPLED_STEPS = 32


class Tightening(NamedTuple):
    """For each row of each knot: what is asked for now, and what the uncertainty calls for."""

    backoff: Array
    wanted: Array


class Backoff:
    """Tightens each row `g(x, u) <= 0` of knot `k` by

        b = gamma sqrt(sum_i (dg/dx_i)^2 s_ki^2)

    Here `s_k` is the standard deviation of the state's error `k` steps ahead. It is the filter's,
    carried forward by the mean square of the route's Jacobians for `reaction_steps`, after which
    feedback is taken to hold it. So `b` has the row's own unit, whatever that is.

    Input bounds close in by a reserve for that feedback. The backoff tapers off towards the target,
    which may lie on a limit, and at rest it takes only a share of the room that the goal has.
    """

    def __init__(self, route: Route, solver: Solver, gamma: float) -> None:
        model = route.task.model
        stages = solver.stages
        self._solver = solver
        self._gamma = gamma
        self._nx = model.nx
        self._pace = route.pace
        self._growth = _error_growth(route)
        self._reserves = np.zeros(stages.row_count)
        for row, (position, _) in enumerate(stages.bound_rows):
            if stages.row_kinds[0, row] == RowKind.INPUT_BOUND:
                self._reserves[row] = input_reach(model)[stages.free[position] - model.nx]
        last = [-1, -1]
        rows = solver.linearise_rows(
            route.stored.modes[last], route.table[last], route.task.parameters()
        )
        self._rest_backoff = TUNING.rest_room * np.maximum(-rows.values[0], 0.0)
        self._rest_backoff[self._reserves > 0] = 0.0
        has_edges = (stages.row_kinds == RowKind.REGION).any(axis=1, keepdims=True)
        self._lasts_the_step = (stages.row_kinds == RowKind.CONSTRAINT) & ~has_edges
        self._is_goal_row = stages.row_kinds[0] == RowKind.GOAL

    def __call__(
        self, outline: Outline, belief: Belief, parameters: Array, whole: bool
    ) -> Tightening:
        """Return the tightening of `outline`: the `whole` of it, or what this tick can gain."""
        assert belief.spread is not None
        reaction = TUNING.reaction_steps
        knots = np.arange(len(outline.modes))
        ahead = np.minimum(knots, reaction)
        values, jacobians = self._solver.linearise_rows(outline.modes, outline.table, parameters)
        slopes = jacobians[:, :, : self._nx]
        variances = (self._growth @ belief.spread**2)[ahead]
        wanted = self._gamma * np.sqrt(np.einsum("kri,kri,ki->kr", slopes, slopes, variances))
        wanted[:, self._is_goal_row] = 0.0
        reserve = min(self._gamma / 2 * (belief.spread / self._pace).max(), TUNING.most_reserve)
        wanted += np.outer(ahead * (reserve / reaction), self._reserves)

        taper = np.clip((outline.way - knots[:, None]) / reaction, 0.0, 1.0)
        at_the_end = np.minimum(wanted, self._rest_backoff) if outline.rest else 0.0
        backoff = at_the_end + taper * (wanted + self._overrun(outline, slopes) - at_the_end)
        if not whole:
            room = -values - slopes @ (belief.state - outline.table[0, : self._nx])
            gain = TUNING.backoff_gain * backoff * (knots[:, None] >= reaction)
            backoff = np.minimum(backoff, np.maximum(room, 0.0) + gain)
        return Tightening(np.nan_to_num(backoff), wanted)

    def _overrun(self, outline: Outline, slopes: Array) -> Array:
        """Return how far each constraint rises during the last step of its mode.

        The model checks a mode's constraints where a step begins. A real plant stays in the mode
        until the step ends, unless the state itself ends the mode by leaving its region.
        """
        modes = outline.modes
        overrun = np.zeros(slopes.shape[:2])
        last = np.flatnonzero(modes[:-1] != modes[1:])
        moves = outline.table[last + 1, : self._nx] - outline.table[last, : self._nx]
        moves[:, self._solver.stages.steered_states] = 0.0  # These move as the mode ends.
        rises = np.einsum("kri,ki->kr", slopes[last], moves)
        overrun[last] = np.maximum(rises, 0.0) * self._lasts_the_step[modes[last]]
        return overrun


def _error_growth(route: Route) -> Array:
    """Return, for each number of steps, the matrix that carries the states' variances that far."""
    model = route.task.model
    nx = model.nx
    stored = route.stored
    steps = np.unique(np.linspace(0, route.steps, _SAMPLED_STEPS).astype(int))
    inputs = route.table[:, route.stages.input_columns]
    squares = [
        model.linearised_step(stored.states[t], inputs[t], stored.modes[t], model.nominal)[1] ** 2
        for t in steps
    ]
    one_step = np.nan_to_num(np.median(squares, axis=0)[:, :nx])
    growth = [np.eye(nx), np.eye(nx)]
    for _ in range(TUNING.reaction_steps - 1):
        growth.append(one_step @ growth[-1] + np.eye(nx) / 2)
    return np.array(growth)
