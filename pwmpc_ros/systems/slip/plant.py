"""The SLIP walker in continuous time. It shares no dynamics code with the controller's model."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import odeint

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import unknown_name
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.parameters import require_not_negative, require_positive
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plant import INSTANT, Plant
from pwmpc_ros.simulation.settings import PlantSettings
from pwmpc_ros.systems.slip.foot import Foot
from pwmpc_ros.systems.slip.messages import SLIP_CONTACTS
from pwmpc_ros.systems.slip.terrain import terrain_of

LYING = 0.05
"""The height above the ground [m] at which a fallen mass comes to rest."""

_ACCURACY = 1e-9
_FEELING = 0.005
"""A foot near uneven terrain feels for the ground each time it has moved this far [m]."""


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
        ax = 0.0
        ay = -self.gravity
        for foot_x, foot_y in footholds:
            length = math.hypot(x - foot_x, y - foot_y)
            if 0 < length < self.rest_length:
                per_metre = max(stiffness, 0.0) * (self.rest_length - length) / length / self.mass
                ax += per_metre * (x - foot_x)
                ay += per_metre * (y - foot_y)
        return [vx, vy, ax, ay]


class ContinuousSlip(Plant):
    """Integrates the mass from event to event. A foot's path is straight, so its events are exact.

    The inputs are those of `slip`. With both feet in the air, the mode stays what it last was.
    `mass_scale` and `stiffness_scale` are the true values over the model's. `ground` adds to each
    new foothold a height that is uniform within so many metres of 0. The option `liftoff_time`
    replaces the model's.
    """

    _motion: Array
    _feet: list[Foot]

    def __init__(self, task: Task, settings: PlantSettings) -> None:
        model = task.model
        given = model.system.constants
        self._body = Body(true_mass(model, settings), given["gravity"], given["rest"])
        self._stiffness = given["stiffness"] * settings.stiffness_scale
        self._landing_height = given["landing_height"]
        self._liftoff_time = _liftoff_time(settings, given.get("liftoff_time", model.period))
        self._terrain = terrain_of(model)
        self._modes = {feet: model.mode_index(name) for name, feet in SLIP_CONTACTS.items()}
        self.mode = self._modes[True, True]
        super().__init__(task, settings)

    def push(self, change: Array) -> None:
        self._motion = self._motion + change[:4]
        for foot, dx, dy in zip(self._feet, change[4:6], change[6:8], strict=True):
            foot.x += dx
            foot.y += dy  # The ground under a loaded foot moves too.
            if foot.loaded and self._terrain.ground(foot.x) == -math.inf:
                foot.lift_off(self._roughness())
        self._report()

    def _place(self, state: Array) -> None:
        self._footholds = np.random.default_rng([self._settings.seed, 2])
        self._motion = state[:4]
        self._feet = []
        for x, y in zip(state[4:6].tolist(), state[6:8].tolist(), strict=True):
            loaded = y <= self._landing_height and self._terrain.ground(x) > -math.inf
            roughness = y if loaded else self._roughness()
            self._feet.append(Foot(self._terrain, x, y, loaded, roughness))
        self._report()

    def _run(self, now: float, until: float) -> float:
        delta, forward, *upward = self.inputs.tolist()
        for foot, speed in zip(self._feet, upward, strict=True):
            foot.command(speed, now, self._liftoff_time, self._landing_height)
        events = [foot.next_event(now) for foot in self._feet]
        soonest = min(*events, now + self._longest_move(forward, until - now))
        if soonest < until - INSTANT:
            until = soonest
        self._move_mass(until - now, self._stiffness + delta)
        for foot, event in zip(self._feet, events, strict=True):
            due = event <= until + INSTANT
            if not foot.loaded:
                foot.swing(forward, until - now)
                if due:
                    foot.touch_down()
            elif due:
                foot.lift_off(self._roughness())
        self._report()
        return until

    def _longest_move(self, forward: float, seconds: float) -> float:
        """Return for how long the ground under the swinging feet may be taken not to change."""
        swinging = [foot for foot in self._feet if not foot.loaded]
        low = any(min(f.y, f.y + f.speed * seconds) < self._landing_height for f in swinging)
        if self._terrain.flat or not low or not forward:
            return math.inf
        return _FEELING / abs(forward)

    def _move_mass(self, seconds: float, stiffness: float) -> None:
        if seconds <= INSTANT or self._lies():
            return
        footholds = [foot.position for foot in self._feet if foot.loaded]
        self._motion = odeint(
            lambda motion, _: self._body.rate(motion.tolist(), stiffness, footholds),
            self._motion,
            (0.0, seconds),
            rtol=_ACCURACY,
            atol=_ACCURACY,
            mxstep=100_000,
        )[1]
        if self._lies():
            self._motion[1:] = [self._resting_height(), 0.0, 0.0]

    def _lies(self) -> bool:
        return bool(self._motion[1] <= self._resting_height())

    def _resting_height(self) -> float:
        return float(self._terrain.profile(self._motion[0])) + LYING

    def _roughness(self) -> float:
        return self._settings.ground * self._footholds.uniform(-1, 1)

    def _report(self) -> None:
        left, right = self._feet
        self.state = np.array([*self._motion.tolist(), left.x, right.x, left.y, right.y])
        self.mode = self._modes.get((left.loaded, right.loaded), self.mode)


def true_mass(model: Model, settings: PlantSettings) -> float:
    """Return the mass that a plant's settings give the walker."""
    mass = float(settings.true_values(model)[model.uncertain_names.index("mass")])
    require_positive(**{"plant.uncertain.mass": mass})
    return mass * settings.mass_scale


def _liftoff_time(settings: PlantSettings, default: float) -> float:
    for name in settings.options:
        if name != "liftoff_time":
            raise unknown_name("key in `plant.options`:", name, ["liftoff_time"])
    seconds = settings.options.get("liftoff_time")
    require_not_negative(**{"plant.options.liftoff_time": seconds})
    return default if seconds is None else seconds
