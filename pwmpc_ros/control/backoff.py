"""How far a plan keeps from its limits, given how well the state is known."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from pwmpc_ros.arrays import SYMBOLIC, Array
from pwmpc_ros.control.outline import Outline
from pwmpc_ros.control.route import Route
from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.solvers.compiled import CompiledSolver
from pwmpc_ros.solvers.knots import Knot, KnotFunction
from pwmpc_ros.solvers.stages import RowKind, Stages

_SAMPLED_STEPS = 32

_functions: WeakKeyDictionary[Stages, dict[bool, KnotFunction]] = WeakKeyDictionary()
"""Each model's `_tightening`, compiled or not. All its controllers share it."""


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

    Input bounds close in by a reserve for that feedback, and for the error in their offsets. The
    backoff tapers off towards the target, which may lie on a limit, and in a hold it gives way
    where the goal has little room.
    """

    def __init__(self, route: Route, gamma: float) -> None:
        model = route.task.model
        solver = route.solver
        stages = solver.stages
        self._nx = model.nx
        self._offsets = model.offsets
        self._rows = stages.row_count
        self._growth = _error_growth(route).reshape(-1, model.nx)
        reserves = np.zeros(stages.row_count)
        for row, (position, _) in enumerate(stages.bound_rows):
            if stages.row_kinds[0, row] == RowKind.INPUT_BOUND:
                reserves[row] = model.input_reach[stages.free[position] - model.nx]
        last = [-1, -1]
        rows = solver.linearise_rows(
            route.lead.modes[last], route.table[last], route.task.parameters()
        )
        hold_room = TUNING.hold_room * np.maximum(-rows.values[0], 0.0)
        hold_room[reserves > 0] = 0.0
        self._constants = np.concatenate([[gamma], 1 / route.measures.pace, reserves, hold_room])
        compiled = isinstance(solver, CompiledSolver)
        with SYMBOLIC:
            known = _functions.setdefault(stages, {})
            if compiled not in known:
                known[compiled] = _tightening(stages, compiled)
        self._function = known[compiled]

    def __call__(
        self, outline: Outline, belief: Belief, parameters: Array, whole: bool
    ) -> Tightening:
        """Return the tightening of `outline`: the `whole` of it, or what this tick can gain."""
        spread = belief.spread
        assert spread is not None and belief.estimate_spread is not None
        if outline.route.steady and outline.route.cycle:
            spread = TUNING.endless * spread
        both = self._function(
            outline.modes,
            outline.table,
            parameters,
            self._constants,
            spread,
            belief.estimate_spread[self._offsets],
            self._growth.dot(spread * spread),
            belief.state - outline.table[0, : self._nx],
            outline.way,
            outline.held_steps > 0,
            whole,
        )
        return Tightening(both[:, : self._rows], both[:, self._rows :])


def _tightening(stages: Stages, compiled: bool) -> KnotFunction:
    """Return the function that gives a knot's `Tightening`, from what `Backoff` passes it."""
    reaction = TUNING.reaction_steps
    knot = Knot.of(ca.vertcat(stages.x, stages.u))
    following = Knot.of(ca.SX.sym("following", stages.nx + stages.nu))
    gamma = ca.SX.sym("gamma")
    per_pace = ca.SX.sym("per_pace", stages.nx)
    reserves = ca.SX.sym("reserves", stages.row_count)
    hold_room = ca.SX.sym("hold_room", stages.row_count)
    spread = ca.SX.sym("spread", stages.nx)
    offset_spread = ca.SX.sym("offset_spread", len(stages.free_inputs))
    variances = ca.SX.sym("variances", stages.nx, reaction + 1)
    surprise = ca.SX.sym("surprise", stages.nx)
    way = ca.SX.sym("way")
    holds = ca.SX.sym("holds")
    whole = ca.SX.sym("whole")

    ahead = ca.fmin(knot.step, reaction)
    variance = variances @ (ahead == ca.DM(range(reaction + 1)))
    reserve = gamma / 2 * ca.mmax(spread * per_pace)
    of_each_row = ca.SX.zeros(stages.row_count)
    for row, (position, _) in enumerate(stages.bound_rows):
        if position < len(stages.free_inputs):
            of_each_row[row] = offset_spread[position]
    kept_back = ca.fmin(reserve * reserves + gamma * of_each_row, TUNING.most_reserve * reserves)
    taper = ca.fmin(ca.fmax((way - knot.step) / reaction, 0), 1)
    gain = TUNING.backoff_gain * (knot.step >= reaction)
    results = []
    for mode, kinds in enumerate(stages.row_kinds):
        rows = stages.all_rows(mode)
        slopes = ca.jacobian(rows, stages.x)
        wanted = _only(kinds != RowKind.GOAL, gamma * ca.sqrt(slopes**2 @ variance))
        wanted += _only(kinds == RowKind.INPUT_BOUND, ahead / reaction * kept_back)
        at_the_end = holds * ca.fmin(wanted, ca.fmax(hold_room - wanted, 0))
        overrun = _overrun(stages, mode, slopes, following)
        backoff = at_the_end + taper * (wanted + overrun - at_the_end)
        room = ca.fmax(-rows - slopes @ surprise, 0)
        backoff = ca.if_else(whole, backoff, ca.fmin(backoff, room + gain * backoff))
        results.append(ca.vertcat(ca.if_else(backoff < ca.inf, backoff, 0), wanted))
    constants = ca.vertcat(gamma, per_pace, reserves, hold_room)
    shared = [stages.p, constants, spread, offset_spread, variances, surprise, way, holds, whole]
    return KnotFunction(knot, following, shared, results, compiled=compiled)


def _overrun(stages: Stages, mode: int, slopes: ca.SX, following: Knot) -> ca.SX:
    """Return how far each constraint rises during the last step of its mode.

    The model checks a mode's constraints where a step begins. A real plant stays in the mode
    until the step ends, unless the state itself ends the mode by leaving its region.
    """
    kinds = stages.row_kinds[mode]
    lasts_the_step = (kinds == RowKind.CONSTRAINT) & (RowKind.REGION not in kinds)
    is_free = np.isin(range(stages.nx), stages.free_states)  # The others move as the mode ends.
    move = _only(is_free, following.variables[: stages.nx] - stages.x)
    rise = ca.if_else(following.mode != mode, ca.fmax(slopes @ move, 0), 0)
    return _only(lasts_the_step, rise)


def _only(kept: NDArray[np.bool_], column: ca.SX) -> ca.SX:
    """Return `column` with 0 wherever it is not `kept`."""
    return ca.DM(kept.astype(float)) * column


def _error_growth(route: Route) -> Array:
    """Return, for each number of steps, the matrix that carries the states' variances that far."""
    model = route.task.model
    nx = model.nx
    stored = route.lead
    steps = np.unique(np.linspace(0, stored.steps, _SAMPLED_STEPS).astype(int)).tolist()
    inputs = route.table[:, route.solver.stages.input_columns]
    squares = [
        model.linearised_step(stored.states[t], inputs[t], stored.modes[t], model.nominal)[1] ** 2
        for t in steps
    ]
    one_step = np.nan_to_num(np.median(squares, axis=0)[:, :nx])
    growth = [np.eye(nx), np.eye(nx)]
    for _ in range(TUNING.reaction_steps - 1):
        growth.append(one_step @ growth[-1] + np.eye(nx) / 2)
    return np.array(growth)
