import casadi as ca
import pytest

from pwmpc_ros.model.infix import in_infix
from support.own_systems import force, v, x


@pytest.mark.parametrize(
    ("comparison", "text"),
    [
        (0.05 * v <= 0.05, "0.05*v <= 0.05"),
        (x >= -1, "x >= -1"),
        (v > 2 * x + 1, "v > 2*x + 1"),
        ((x - 1.2) * (x - 2) >= 0, "(x - 1.2)*(x - 2) >= 0"),
        (x - (v - force) < x / (v * force), "x - (v - force) < x/(v*force)"),
        (ca.sqrt((x - v) ** 2 + force**2) <= 1, "sqrt((x - v)**2 + force**2) <= 1"),
        (-(x**2.5) + ca.fmax(v, 0) == 1, "max(v, 0) - x**2.5 == 1"),
        (ca.if_else(x > 0, v, force) <= 1, "on x, v, force"),
    ],
)
def test_a_comparison_is_written_as_a_person_would(comparison, text):
    assert in_infix(comparison) == text
