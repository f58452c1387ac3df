"""Lift-off on a real robot, whose foot stays loaded for a while once it is told to rise.

The contact flags bracket that time, but only to the interval between two states. Within the
bracket, the mass tells: over the states around a lift, its velocity changes by

    dv = g dt + (J_other + J_lifted(t)) / m,

where J is a leg's impulse by the contract's force law, and the lifted leg pushes for the time t.
The t that fits all lifts best, in least squares, is the result. The factor 1 / m is fitted to the
states between which no contact changes, so that an error in the mass or the stiffness drops out.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Command, Observation
from pwmpc_ros.systems.slip.messages import contacts_of
from pwmpc_ros.systems.slip.terrain import terrain_of

_SAMPLES = 25
"""Of a leg's force, between two states."""

_CANDIDATES = 51
_LONGEST = 4
"""A lift is followed for at most this many periods."""

_FIT_ERROR = 0.005
"""The error [m/s] in a change of velocity that remains with exact sensors."""

_JUST_ABOVE = 1.01

Sent = Mapping[float | None, Command]


class Liftoff(NamedTuple):
    """How long a rising foot stays loaded [s], give or take `error`, as seen in `lifts` lifts."""

    seconds: float
    error: float
    lifts: int


class _Lift(NamedTuple):
    """The states from just before `foot` was told to rise, at `began`, until it was unloaded."""

    foot: int
    began: float
    states: Sequence[Observation]


def held_feet(model: Model, mode: int, inputs: Array) -> dict[int, float]:
    """Return the heights of the loaded feet that are told to rise, as `Extension.held_states`."""
    if "landing_height" not in model.system.constants:
        return {}
    just_swinging = _JUST_ABOVE * model.system.constants["landing_height"]
    loaded = contacts_of(model, mode)
    rises = inputs.tolist()[2:]
    return {6 + foot: just_swinging for foot in (0, 1) if loaded[foot] and rises[foot] > 0}


def measure_liftoff(states: Sequence[Observation], sent: Sent, model: Model) -> Liftoff | None:
    """Return what the states tell of lift-off, or None if no foot was seen to lift.

    `sent` holds the commands by the stamp that they answer.
    """
    lifts = [lift for foot in (0, 1) for lift in _lifts(states, sent, foot, model)]
    if not lifts:
        return None
    legs = _Legs(model, sent)
    earliest = np.median([max(lift.states[-2].time - lift.began, 0.0) for lift in lifts])
    latest = np.median([lift.states[-1].time - lift.began for lift in lifts])
    candidates = np.linspace(earliest, latest, _CANDIDATES)
    per_mass, scatter = legs.calibrate(states)
    misfit = np.zeros(_CANDIDATES)
    for lift in lifts:
        pairs = list(pairwise(lift.states))
        pushed = sum(legs.impulses(*pair, lift.foot, lift.began + candidates) for pair in pairs)
        gained = legs.velocity_gained(lift.states[0], lift.states[-1])
        misfit += ((per_mass * pushed - gained) ** 2).sum(axis=1)
    best = candidates[misfit.argmin()]
    # Three standard deviations, as the rise in the sum of squares tells them.
    plausible = candidates[misfit <= misfit.min() + 9 * (scatter**2 + _FIT_ERROR**2)]
    return Liftoff(float(best), float(abs(plausible - best).max()), len(lifts))


def _lifts(states: Sequence[Observation], sent: Sent, foot: int, model: Model) -> Iterator[_Lift]:
    for index, (before, after) in enumerate(pairwise(states)):
        if before.answered not in sent or after.answered not in sent:
            continue
        last = sent[before.answered]
        command = sent[after.answered]
        begins = command.inputs[2 + foot] > 0 >= last.inputs[2 + foot]
        # A command in between, which no state echoed, may have begun the lift.
        skipped = command.answers - last.answers > 1.5 * model.period
        if not begins or skipped or not contacts_of(model, before.mode)[foot]:
            continue
        for end in range(index + 1, len(states)):
            late = states[end].time > after.applied_at + _LONGEST * model.period
            if late or not contacts_of(model, states[end].mode)[foot]:
                yield _Lift(foot, after.applied_at, states[index : end + 1])
                break


class _Legs:
    """The contract's force law, along measured states."""

    def __init__(self, model: Model, sent: Sent) -> None:
        self._model = model
        self._constants = model.system.constants
        self._terrain = terrain_of(model)
        self._sent = sent

    def calibrate(self, states: Sequence[Observation]) -> tuple[float, float]:
        """Return 1 / m, and the scatter of the changes of velocity about that fit."""
        steady = [
            (before, after)
            for before, after in pairwise(states)
            if before.mode == after.mode and self._is_quiet(before) and self._is_quiet(after)
        ]
        pushed = np.ravel([self.impulses(*pair, 0, np.array([math.inf])) for pair in steady])
        gained = np.ravel([self.velocity_gained(*pair) for pair in steady])
        if not pushed.any():
            return 1 / self._constants["mass"], 0.0
        per_mass = pushed @ gained / (pushed @ pushed)
        return float(per_mass), float(np.std(gained - per_mass * pushed))

    def velocity_gained(self, before: Observation, after: Observation) -> Array:
        """Return the change of velocity that is due to the legs."""
        fall = self._constants["gravity"] * (after.time - before.time)
        return after.state[2:4] - before.state[2:4] + [0.0, fall]

    def impulses(self, before: Observation, after: Observation, foot: int, ends: Array) -> Array:
        """Return the legs' impulse between two states, for each time at which `foot` unloads."""
        seconds = after.time - before.time
        share = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        times = before.time + share * seconds
        # A parabola through both positions, with the mean acceleration.
        path = before.state[:2] + np.outer(share, after.state[:2] - before.state[:2])
        path -= np.outer(share * (1 - share), after.state[2:4] - before.state[2:4]) * seconds / 2
        delta = np.where(times < after.applied_at, self._delta(before), self._delta(after))
        feet = self._terrain.in_world(before.state)
        total = np.zeros((len(ends), 2))
        for each in np.flatnonzero(contacts_of(self._model, before.mode)):
            leg = path - feet[[4 + each, 6 + each]]
            squeeze = np.maximum(self._constants["rest"] / np.hypot(*leg.T) - 1, 0.0)
            force = ((self._constants["stiffness"] + delta) * squeeze)[:, None] * leg
            loaded = times < (ends[:, None] if each == foot else math.inf)
            total += loaded @ force * seconds / _SAMPLES
        return total

    def _delta(self, state: Observation) -> float:
        command = self._sent.get(state.answered)
        return 0.0 if command is None else float(command.inputs[0])

    def _is_quiet(self, state: Observation) -> bool:
        """Return whether a known command is in force, under which no foot lifts or lands."""
        command = self._sent.get(state.answered)
        if command is None:
            return False
        loaded = np.array(contacts_of(self._model, state.mode))
        upward = command.inputs[2:4]
        return not (upward[loaded] != 0).any()
