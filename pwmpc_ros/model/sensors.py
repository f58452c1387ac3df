"""What a system's sensors read, and under which names."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import Array, ArrayFunction
from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.model.expressions import column, entries, equations, scalar
from pwmpc_ros.model.system import System
from pwmpc_ros.model.values import by_state, number, require_names
from pwmpc_ros.model.variables import Variables


class Sensors:
    """Readings lie in channels: one for each state, and then one for each derived sensor.

    A derived sensor reads an expression of the state. Call `bind` before `derived`.

    Attributes:
        channels: The name of each channel: that of its sensor, or else that of its state.
        channel_of: The channel of each sensor, by name, in the order that the system lists them.
        are_stated: Whether the system lists its sensors. If not, any state may be read.
        derived_names, expressions: Those of the derived sensors.
        velocity_of: For each state whose rate is another state, that one.
    """

    def __init__(self, system: System, variables: Variables) -> None:
        states = variables.state_names
        self._x = variables.x
        self._nx = variables.nx
        self.are_stated = system.measured is not None
        self.velocity_of = _velocities(system, states)
        self.channels = list(states)
        self.channel_of: dict[str, int] = {}
        derived = []
        for name, expression in _listed(system.measured, variables).items():
            state = _state_in(expression, variables)
            if state is None or state in self.channel_of.values():
                self.channel_of[name] = len(self.channels)
                self.channels.append(name)
                derived.append(expression)
            else:
                self.channel_of[name] = state
                self.channels[state] = name
        own_names = [
            name for name, at in self.channel_of.items() if name not in states[at : at + 1]
        ]
        require_names([*variables.column_names, *variables.signal_names, *own_names], "sensor")
        self.derived_names = tuple(self.channels[self._nx :])
        self.expressions = column(derived)
        if ca.depends_on(self.expressions, variables.u):
            raise PwmpcError("an expression in `measured` may not name an input")

    def bind(self, quantities: ca.SX) -> None:
        """Take the symbols of the model's further quantities."""
        jacobian = ca.jacobian(self.expressions, column([self._x, quantities]))
        both = ca.horzcat(self.expressions, jacobian)
        self.function = ArrayFunction([self._x, quantities], both)

    def derived(self, state: Array, quantities: Array) -> tuple[Array, Array]:
        """Return what the derived sensors read, and its Jacobian to `[state, quantities]`."""
        if not self.derived_names:
            return np.zeros(0), np.zeros((0, len(state) + len(quantities)))
        both = self.function(state, quantities)
        return both[:, 0], both[:, 1:]

    def read(self, state: Array, quantities: Array, everything: bool = False) -> Array:
        """Return the channels at a true `state`: NaN in those with no sensor, or `everything`."""
        truth = np.concatenate([state, self.derived(state, quantities)[0]])
        if everything:
            return truth
        readings = np.full(len(truth), np.nan)
        sensed = list(self.channel_of.values())
        readings[sensed] = truth[sensed]
        return readings

    def split(self, readings: Array) -> tuple[Array, Array | None]:
        """Return the channels as an observation holds them: its `state`, and its `derived`."""
        return readings[: self._nx], readings[self._nx :] if self.derived_names else None

    def readings(self, values: Any, where: str) -> Array:
        """Return the channels, from numbers in the sensors' order or by name; else NaN."""
        readings = np.full(len(self.channels), math.nan)
        kind = "sensor" if self.are_stated else "state"
        for name, value in by_state(values, list(self.channel_of), where, kind).items():
            if value is not None:
                readings[self.channel_of[name]] = number(value, f"{name} in {where}")
        return readings

    def noise(self, values: Any, where: str) -> Array:
        """Return each channel's standard deviation, given as to `readings`. 0 fills the rest."""
        noise = np.nan_to_num(self.readings(values, where))
        if noise.min() < 0:
            name = self.channels[noise.argmin()]
            raise PwmpcError(f"the noise of {name} must be at least 0, not {noise.min():g}")
        return noise


def chosen_sensors(system: System, names: Sequence[str]) -> dict[str, Any]:
    """Return as `measured` those of the states and the sensors of `system` that have `names`."""
    known = {str(state): state for state in entries(system.states, "`states`")}
    if isinstance(system.measured, Mapping):
        known.update(system.measured)
    for name in names:
        if name not in known:
            raise unknown_name("state or sensor", name[:80], known)
    return {name: known[name] for name in names}


def _listed(measured: Any, variables: Variables) -> dict[str, ca.SX]:
    """Return each sensor's expression, by name."""
    states = variables.state_names
    if isinstance(measured, Mapping):
        listed = {
            name: scalar(value, f"'{name}' in `measured`") for name, value in measured.items()
        }
    else:
        listed = {}
        for name in states if measured is None else _names(measured):
            if name not in states:
                raise unknown_name("state in `measured`:", name, states)
            listed[name] = variables.x[states.index(name)]
    if not listed:
        raise PwmpcError("`measured` must name at least one sensor")
    return listed


def _names(measured: Any) -> list[str]:
    if isinstance(measured, str):
        return measured.replace(",", " ").split()
    listed = measured if isinstance(measured, list | tuple) else entries(measured, "`measured`")
    if any(isinstance(each, ca.SX) and not each.is_symbolic() for each in listed):
        raise PwmpcError('an expression in `measured` needs a name, as in {"height": sin(angle)}')
    return [str(each) for each in listed]  # A symbol prints as its name.


def _state_in(expression: ca.SX, variables: Variables) -> int | None:
    """Return the index of the state that `expression` is, if it is one."""
    matches = (i for i in range(variables.nx) if ca.is_equal(expression, variables.x[i]))
    return next(matches, None)


def _velocities(system: System, names: Sequence[str]) -> dict[int, int]:
    """If no rate is exactly a state, one may also be a state with corrections added to it."""
    exact: dict[int, int] = {}
    corrected: dict[int, int] = {}
    for mode in system.modes:
        for position, rate in equations(mode.rate, names, "`rate`").items():
            term = rate
            while term.op() == ca.OP_ADD:
                term = term.dep(0)
            if term.is_symbolic() and term.name() in names:
                found = exact if term is rate else corrected
                found[names.index(position)] = names.index(term.name())
    return exact or corrected
