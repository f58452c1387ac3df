"""The SLIP walker in continuous time. It shares no dynamics code with the controller's model."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import odeint

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plant import INSTANT, Plant, PlantSettings

LYING = 0.05
"""The height [m] at which a fallen mass comes to rest."""

_ACCURACY = 1e-9
_MODES = {(True, True): "double", (True, False): "left", (False, True): "right"}


@dataclass(frozen=True)
class Body:
    """A point mass on massless spring legs that can only push. Units are SI."""

    mass: float
    gravity: float
    rest_length: float

    def rate(
        self, motion: Sequence[float], stiffness: float, footholds: Iterable[tuple[float, float]]
    ) -> list[float]:
        """Return the derivative of `motion`, which is `[x, y, vx, vy]`, with these feet loaded."""
        x, y, vx, vy = motion
        ax, ay = 0.0, -self.gravity
        for foot_x, foot_y in footholds:
            length = math.hypot(x - foot_x, y - foot_y)
            if 0 < length < self.rest_length:
                per_metre = max(stiffness, 0.0) * (self.rest_length - length) / length / self.mass
                ax += per_metre * (x - foot_x)
                ay += per_metre * (y - foot_y)
        return [vx, vy, ax, ay]


@dataclass
class _Foot:
    """A foot at `(x, y)`, over ground of height `floor`."""

    x: float
    y: float
    floor: float
    loaded: bool
    speed: float = 0.0
    unloads_at: float = math.inf

    def command(self, speed: float, now: float, period: float, landing_height: float) -> None:
        """Take the commanded upward speed, as the driver contract says."""
        if self.loaded:
            if speed > 0 and self.unloads_at == math.inf:
                self.unloads_at = now + period
            self.speed = speed if self.unloads_at < math.inf else 0.0
        elif speed > 0 or self.speed >= 0 or self.y > landing_height:
            self.speed = speed
        else:  # It is landing, and goes on down until it touches.
            self.speed = min(speed, self.speed)

    def next_event(self, now: float) -> float:
        """Return when it lifts off or touches down, if its speed stays as it is."""
        if self.loaded:
            return self.unloads_at
        return now + max(self.y - self.floor, 0.0) / -self.speed if self.speed < 0 else math.inf


class ContinuousSlip(Plant):
    """Integrates the mass from event to event. A foot's path is straight, so its events are exact.

    The inputs are those of `slip`. With both feet in the air, the mode stays what it last was.
    """

    _motion: Array
    _feet: list[_Foot]

    def __init__(self, task: Task, settings: PlantSettings) -> None:
        given = task.model.system.constants
        mass = settings.true_values(task.model)[task.model.uncertain_names.index("mass")]
        self._body = Body(mass * settings.mass_scale, given["gravity"], given["rest"])
        self._stiffness = given["stiffness"] * settings.stiffness_scale
        self._landing_height = given["landing_height"]
        self._modes = {feet: task.model.mode_index(name) for feet, name in _MODES.items()}
        self.mode = self._modes[True, True]
        super().__init__(task, settings)

    def push(self, change: Array) -> None:
        self._motion = self._motion + change[:4]
        for foot, dx, dy in zip(self._feet, change[4:6], change[6:8], strict=True):
            foot.x, foot.y = foot.x + dx, foot.y + dy
            if foot.loaded:  # The ground under it moves too.
                foot.floor += dy
        self._report()

    def _place(self, state: Array) -> None:
        self._terrain = np.random.default_rng([self._settings.seed, 2])
        self._motion, self._feet = state[:4], []
        for x, y in zip(state[4:6].tolist(), state[6:8].tolist(), strict=True):
            loaded = y <= self._landing_height
            self._feet.append(_Foot(x, y, y if loaded else self._new_floor(), loaded))
        self._report()

    def _run(self, now: float, until: float) -> float:
        delta, forward, *upward = self.inputs.tolist()
        for foot, speed in zip(self._feet, upward, strict=True):
            foot.command(speed, now, self._period, self._landing_height)
        events = [foot.next_event(now) for foot in self._feet]
        if min(events) < until - INSTANT:
            until = min(events)
        self._move_mass(until - now, self._stiffness + delta)
        for foot, event in zip(self._feet, events, strict=True):
            foot.y = max(foot.y + foot.speed * (until - now), min(foot.floor, foot.y))
            if not foot.loaded:
                foot.x += forward * (until - now)
            if event <= until + INSTANT:
                self._change_contact(foot)
        self._report()
        return until

    def _move_mass(self, seconds: float, stiffness: float) -> None:
        if seconds <= INSTANT or self._motion[1] <= LYING:
            return
        rate, footholds = self._body.rate, [(f.x, f.floor) for f in self._feet if f.loaded]
        self._motion = odeint(
            lambda motion, _: rate(motion.tolist(), stiffness, footholds),
            self._motion,
            (0.0, seconds),
            rtol=_ACCURACY,
            atol=_ACCURACY,
            mxstep=100_000,
        )[1]
        if self._motion[1] <= LYING:
            self._motion[1:] = LYING, 0.0, 0.0

    def _change_contact(self, foot: _Foot) -> None:
        foot.unloads_at = math.inf
        if not foot.loaded:
            foot.loaded, foot.y, foot.speed = True, foot.floor, 0.0
        elif foot.y > foot.floor:
            foot.loaded, foot.floor = False, self._new_floor()

    def _new_floor(self) -> float:
        return self._settings.ground * self._terrain.uniform(-1, 1)

    def _report(self) -> None:
        left, right = self._feet
        self.state = np.array([*self._motion.tolist(), left.x, right.x, left.y, right.y])
        self.mode = self._modes.get((left.loaded, right.loaded), self.mode)
