import math
import re

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import PwmpcError
from support.own_systems import force, sled, v, x

MISTAKES = [
    ({"rate": None}, "mode 'ice' has no dynamics"),
    ({"rate": [v]}, "`rate` of mode 'ice' has 1 entries, for the states x, v"),
    ({"rate": {"vv": force}}, "'vv'. Did you mean 'v'?"),
    ({"rate": [v, "force"]}, "`rate` of mode 'ice' must be numbers or CasADi SX expressions"),
    ({"rate": [v, ca.MX.sym("u")]}, "`rate` of mode 'ice' must be numbers or CasADi SX"),
    ({"rate": lambda state, inputs: state}, "`rate` of mode 'ice' must be numbers or CasADi SX"),
    ({"rate": [v, force + math.nan]}, "NaN in `rate` of mode 'ice'. Python's `math` turns"),
    ({"next": {"x": x}}, "mode 'ice' gives both `next` and `rate` for x"),
    ({"region": [x - 1]}, "entry 1 of the region of 'ice' must compare expressions"),
    ({"region": [ca.logic_or(x < 0, v < 0)]}, "make a mode of each alternative"),
    ({"region": [x < 1, False]}, "entry 2 of the region of 'ice' never holds"),
    ({"region": []}, "mode 'ice' has no region, so the modes after it are never reached"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(PwmpcError, match=re.escape(message)):
        sled(ice=mistake)


def test_an_unknown_integrator_is_named():
    with pytest.raises(PwmpcError, match="unknown integrator 'rk45'.*rk4, euler"):
        sled(integrator="rk45")


@pytest.mark.parametrize(
    "rate",
    [
        (v, force),
        {"v": force, "x": v},
        ca.vertcat(v, force),
        ca.horzcat(v, force),
        ca.DM([[0, 1], [0, 0]]) @ ca.vertcat(x, v) + np.array([0, 1]) * force,
        np.array([[0, 1], [0, 0]]) @ np.array([x, v], object) + np.array([0, force], object),
    ],
)
def test_equations_may_be_written_in_any_usual_way(rate):
    assert sled(ice={"rate": rate}).model.step([0, 1], [1], 0) == pytest.approx([0.105, 1.1])


@pytest.mark.parametrize(("integrator", "speed"), [("rk4", math.exp(-0.08)), ("euler", 0.92)])
def test_a_rate_is_integrated(integrator, speed):
    model = sled(integrator=integrator).model
    assert model.step([2, 1], [0], 1)[1] == pytest.approx(speed, abs=1e-7)


def test_a_state_that_no_equation_names_stays_put():
    model = sled(ice={"rate": None, "next": {"v": 2 * force}}).model
    assert model.step([0.5, 1], [0.1], 0) == pytest.approx([0.5, 0.2])


def test_an_equality_and_a_conjunction_each_make_two_rows():
    model = sled(bounds={}, constraints=[v == 1, ca.logic_and(x > 0, x < 5), True]).model
    assert model.constraint_values([0.5, 3], [0], 0)[1:] == pytest.approx([2, -2, -0.5, -4.5])


@pytest.mark.parametrize("region", [[x > 0, x < 1], [x >= 0, x <= 1]])
def test_a_last_mode_with_no_region_has_what_the_others_leave(region):
    model = sled(ice={"region": region}, snow={"region": []}).model
    for position in (-1, 0, 0.5, 1, 2):
        holds = model.region_excess([position, 0]) <= 0
        assert holds[0] != holds[1]
    assert model.constraint_values([0.4, 0], None, 1)[-1] == pytest.approx(0.4)
