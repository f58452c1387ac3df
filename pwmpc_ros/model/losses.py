"""The friction and drag that a model may lack, as forces on the input that drives a speed."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import casadi as ca

from pwmpc_ros.model.expressions import column, equations
from pwmpc_ros.model.pose import Pose
from pwmpc_ros.model.system import Mode

KINDS = ("friction", "damping", "drag")
"""Each grows with the next power of the speed, from 0 on."""

_SMOOTHING = 0.25
"""Friction changes its sign within the speed that this share of the input's reach gives in a
period. A sharper change would be too stiff for one step."""

_NEARLY = 0.2
"""A state is another's speed if it enters that one's rate with a factor this near to 1."""


class Drive(NamedTuple):
    """An input that changes one speed alone, which is the state `speed`, by `gain` a period."""

    speed: int
    gain: float

    def force(self, x: ca.SX, reach: float, coefficients: Sequence[ca.SX]) -> ca.SX:
        """Return what losses with a coefficient for each of `KINDS` take off the input."""
        friction, damping, drag = coefficients
        speed = x[self.speed]
        size = ca.sqrt(speed**2 + (_SMOOTHING * reach * self.gain) ** 2)
        along = speed if self.gain > 0 else -speed
        return along * (friction / size + damping + drag * size)


def drives(
    modes: Sequence[Mode],
    x: ca.SX,
    u: ca.SX,
    period: float,
    usual: Mapping[str, float],
    pose: Pose | None,
) -> dict[int, Drive]:
    """Return by index the inputs that are drives. `usual` gives each symbol a value, by name."""
    rates = [_rates(mode, x, period) for mode in modes]
    if pose:  # Its speeds are those of its place, when it faces x.
        rates = [ca.substitute(rate, x[pose.yaw], 0) for rate in rates]
    speeds = {
        state
        for rate in rates
        for position, state, slope in _slopes(rate, x)
        if position != state and slope.is_constant() and abs(float(slope) - 1) < _NEARLY
    }
    gains: dict[int, dict[int, float]] = {}
    for rate in rates:
        for state, index, slope in _slopes(rate, u):
            if state in speeds:
                known = gains.setdefault(index, {})
                gain = period * _evaluated(slope, usual)
                known[state] = max(known.get(state, 0.0), gain, key=abs)
    alone = {index: Drive(*known.popitem()) for index, known in gains.items() if len(known) == 1}
    return {index: drive for index, drive in sorted(alone.items()) if 0 < abs(drive.gain) < ca.inf}


def _rates(mode: Mode, x: ca.SX, period: float) -> ca.SX:
    """Return each state's rate in `mode`, which for discrete dynamics is its mean in a step."""
    states = {state.name(): state for state in ca.vertsplit(x)}
    jumps = equations(mode.next, list(states), f"`next` of mode '{mode.name}'")
    rates = equations(mode.rate, list(states), f"`rate` of mode '{mode.name}'")
    rates.update({name: (jump - states[name]) / period for name, jump in jumps.items()})
    return column(rates.get(name, 0) for name in states)


def _slopes(rate: ca.SX, variables: ca.SX) -> list[tuple[int, int, ca.SX]]:
    """Return the row, the column and the value of each entry of a Jacobian that is not 0."""
    jacobian = ca.jacobian(rate, variables)
    return list(zip(*jacobian.sparsity().get_triplet(), jacobian.nonzeros(), strict=True))


def _evaluated(expression: ca.SX, values: Mapping[str, float]) -> float:
    for symbol in ca.symvar(expression):
        expression = ca.substitute(expression, symbol, values.get(symbol.name(), 1.0))
    return float(ca.evalf(expression))
