"""A mode's dynamics over a part of a tick, and the instant at which they cross a guard."""

from numbers import Integral

import casadi as ca

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.model.expressions import column, equations
from pwmpc_ros.model.system import Expression, Mode, System
from pwmpc_ros.model.variables import Variables

ORDERS = {"rk4": 4, "euler": 1}
"""The order of each integrator."""

MAX_SUBSTEPS = 100
"""Each sub-step is written out in the compiled solver, whose size grows with their number."""

_NEWTON_STEPS = 4
_LEAST_SLOPE_SHARE = 0.05
_LEAST_SLOPE = 1e-9
_REACH = 1.0
"""How many ticks outside its own a crossing is still followed, so that a solver sees no kink."""


class Flow:
    """The dynamics of one mode, in which each input acts together with its offset.

    Attributes:
        rate: The derivative of each state, per second.
        jumps: By index, the next value of each state with discrete dynamics.
    """

    def __init__(self, system: System, mode: Mode, variables: Variables, period: float) -> None:
        names = variables.state_names
        jumps = equations(mode.next, names, f"`next` of mode '{mode.name}'")
        rates = equations(mode.rate, names, f"`rate` of mode '{mode.name}'")
        if not jumps and not rates:
            raise PwmpcError(f"mode '{mode.name}' has no dynamics: give it `next` or `rate`")
        if both := ", ".join(sorted(jumps.keys() & rates.keys())):
            raise PwmpcError(f"mode '{mode.name}' gives both `next` and `rate` for {both}")
        if system.integrator not in list(ORDERS):
            raise unknown_name("integrator", system.integrator, ORDERS)
        if not (isinstance(system.substeps, Integral) and 1 <= system.substeps <= MAX_SUBSTEPS):
            raise PwmpcError(
                f"`substeps` must be a whole number from 1 to {MAX_SUBSTEPS}, "
                f"not {system.substeps!r}"
            )
        given = [column(rates.get(name, 0) for name in names), *jumps.values()]
        rate, *nexts = ca.substitute(given, [variables.u], [variables.u + variables.offset])
        self.rate: ca.SX = rate
        self.jumps: dict[int, ca.SX] = dict(zip(map(names.index, jumps), nexts, strict=True))
        self._x: ca.SX = variables.x
        self._period: float = period
        self._integrator: str = system.integrator
        self._substeps: int = int(system.substeps)

    def advance(self, start: ca.SX, fraction: Expression) -> ca.SX:
        """Return the state `fraction` of a period after `start`. Jumps are interpolated."""
        state = start
        for _ in range(self._substeps):
            state = self._integrate(state, fraction * self._period / self._substeps)
        for index, jump in self.jumps.items():
            jumped = ca.substitute(jump, self._x, start)
            state[index] = (1 - fraction) * start[index] + fraction * jumped
        return state

    def crossing(self, guard: ca.SX, fraction: Expression) -> ca.SX:
        """Return the share `s` of `fraction` of a period after which `guard` rises through 0.

        With `g(s)` the guard along the path from the state `x`, this is a fixed number of Newton
        steps `s <- s - g(s) / g'(s)`, and so a smooth expression. They begin at the end, `s = 1`,
        where the guard is known to be crossed: the start may lie on the guard too, just after
        another impact. A floor under the slope keeps a graze from throwing the iterate away.
        """
        share = ca.SX.sym("share")
        along = ca.substitute(guard, self._x, self._path(share, fraction))
        rise = ca.substitute(along, share, ca.SX(1)) - guard
        least_slope = ca.fmax(_LEAST_SLOPE_SHARE * rise, _LEAST_SLOPE)
        newton = share - along / ca.fmax(ca.jacobian(along, share), least_slope)
        newton = ca.fmin(ca.fmax(newton, -_REACH), 1 + _REACH)
        found = ca.SX(1)
        for _ in range(_NEWTON_STEPS):
            found = ca.substitute(newton, share, found)
        return found

    def tangent(self, value: ca.SX, fraction: Expression) -> ca.SX:
        """Return `value`, extrapolated along the flow for `fraction` of a sub-step."""
        seconds = fraction * self._period / self._substeps
        return value + seconds * ca.jtimes(value, self._x, self.rate)

    def _path(self, share: ca.SX, fraction: Expression) -> ca.SX:
        """Return the state at `share` of the way through `fraction` of a period.

        For one step of RK4 this is the cubic through both ends with their rates. It has the order
        of the step itself, and spares each Newton step four evaluations of the dynamics.
        """
        if self._integrator != "rk4" or self._substeps > 1:
            return self.advance(self._x, share * fraction)
        end = self.advance(self._x, fraction)
        chord = end - self._x
        leaving = fraction * self._period * self.rate - chord
        arriving = fraction * self._period * self._rate_at(end) - chord
        return self._x + share * (chord + (1 - share) * (leaving - share * (leaving + arriving)))

    def _integrate(self, state: ca.SX, h: Expression) -> ca.SX:
        k1 = self._rate_at(state)
        if self._integrator == "euler":
            return state + h * k1
        k2 = self._rate_at(state + h / 2 * k1)
        k3 = self._rate_at(state + h / 2 * k2)
        k4 = self._rate_at(state + h * k3)
        return state + h / 6 * (k1 + 2 * (k2 + k3) + k4)

    def _rate_at(self, state: ca.SX) -> ca.SX:
        return ca.substitute(self.rate, self._x, state)
