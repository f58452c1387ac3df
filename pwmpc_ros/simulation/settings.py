"""How a simulated plant differs from the controller's model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.model.model import Model

PLANT_TOLERANCE = 0.02
"""The usual tolerance, for a plant that is noisy or moves unlike the model."""

PARTICULAR = ("mass_scale", "stiffness_scale", "ground", "options")
"""The settings that only a plant which comes with its system reads."""


@dataclass(frozen=True)
class PlantSettings:
    """Each field is a key under `plant:`.

    Attributes:
        kind: "model" for the controller's own model, "continuous" for the system in continuous
            time, or the name of a plant that the system brings. A user's plant is a `CustomPlant`,
            or a subclass of it; a scenario names one as `file.py:Class`.
        noise: The standard deviation of each sensor, by name; or a pair, of which
            the second is for velocities and the first for all others.
        delay: Seconds from a state's measurement until its command takes effect.
        drop: The fraction of states, and of commands, that are lost.
        seed: Decides all that is random. Each reset starts it afresh.
        tolerance: The goal tolerance in place of the task's, unless the plant is exact; or 0.
        uncertain: The true values of the system's uncertain quantities, by name.
        signals: The true value of each signal, by name; or a list with its value in each period,
            of which the last stays.
        lag: The time constant [s] with which the inputs follow their commands.
        mass_scale, stiffness_scale, ground, options: For a plant that the system brings, which
            documents them.
    """

    kind: Any = "model"
    mass_scale: float = 1.0
    stiffness_scale: float = 1.0
    noise: tuple[float, float] | Mapping[str, float] = (0.0, 0.0)
    delay: float = 0.0
    drop: float = 0.0
    ground: float = 0.0
    seed: int = 0
    tolerance: float = 0.0
    uncertain: Mapping[str, float] = field(default_factory=dict)
    lag: float = 0.0
    options: Mapping[str, Any] = field(default_factory=dict)
    signals: Mapping[str, Any] = field(default_factory=dict)

    @property
    def exact(self) -> bool:
        """Whether the plant moves just as the model does, and is measured without noise."""
        noise = self.noise.values() if isinstance(self.noise, Mapping) else self.noise
        return self.kind == "model" and not (any(noise) or self.uncertain or self.lag)

    @property
    def differs(self) -> bool:
        """Whether a run on this plant can differ from one on the model."""
        return not self.exact or self.delay > 0 or self.drop > 0 or bool(self.signals)

    def sensor_noise(self, model: Model) -> Array | None:
        """Return the standard deviation of each of `Sensors.channels`, or None if all are 0."""
        sensors = model.sensors
        if isinstance(self.noise, Mapping):
            noise = sensors.noise(self.noise, "`plant.noise`")
        elif any(self.noise):
            position, velocity = self.noise
            if velocity not in (0, position) and not sensors.velocity_of:
                raise PwmpcError(
                    f"no state of '{model.name}' is the rate of another, so none is a velocity: "
                    f"give the noise by name, such as {model.state_names[0]}={position:g}"
                )
            noise = np.full(len(sensors.channels), float(position))
            noise[list(sensors.velocity_of.values())] = velocity
        else:
            return None
        return noise if noise.any() else None

    def true_values(self, model: Model) -> Array:
        """Return the true value of each of the model's quantities, with the usual signals."""
        values = model.nominal.copy()
        for name, value in self.uncertain.items():
            if name not in model.uncertain_names:
                raise unknown_name("uncertain quantity", name, model.uncertain_names)
            values[model.uncertain_names.index(name)] = value
        return values
