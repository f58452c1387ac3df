import casadi as ca
import numpy as np
import pytest

from pwmpc_ros.solvers.knots import Knot, KnotFunction


@pytest.mark.parametrize("compiled", [True, False])
def test_each_knot_runs_its_own_mode_on_plans_of_any_length(compiled):
    knot = Knot.of(ca.SX.sym("z", 2))
    following = Knot.of(ca.SX.sym("next", 2))
    limit = ca.SX.sym("limit")
    move = following.variables - knot.variables
    results = [
        ca.vertcat(knot.step, following.mode, ca.fmin(move[0], limit)),
        ca.vertcat(-knot.step, following.mode, ca.fmax(limit, move[1])),
    ]
    function = KnotFunction(knot, following, [limit], results, compiled=compiled)
    modes = np.array([0, 1, 1, 0], np.int32)
    table = np.array([[0, 0, 9], [5, 1, 9], [6, 8, 9], [7, np.nan, 9]])

    assert function(modes[:1], table[:1], 2.0).tolist() == [[0, 0, 0]]
    assert function(modes, table, 2.0).tolist() == [[0, 1, 2], [-1, 1, 7], [-2, 0, 2], [3, 0, 0]]
    assert function(modes[:2], table[:2], 6.0).tolist() == [[0, 1, 5], [-1, 1, 6]]
