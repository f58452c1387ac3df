"""The simulator's parameters that choose the scenario and change its plant."""

import math
from typing import Any

from rclpy.node import Node

from pwmpc_ros.nodes.parameters import declare
from pwmpc_ros.scenario.scenario import Scenario, load_scenario
from pwmpc_ros.scenario.schema import override_from_text

_PLANT_TEXTS = {
    "plant": ("kind", "What to simulate: model, continuous, the system's own, or FILE.py:CLASS"),
    "noise": ("noise", "Standard deviations of the measurements, as NAME=STD,... or POS,VEL"),
    "uncertain": ("uncertain", "True values of the uncertain quantities, as NAME=VALUE,..."),
    "signals": ("signals", "True values of the measured signals, as NAME=VALUE,..."),
}
"""The scenario's key and the description of each."""

_PLANT_NUMBERS = {
    "mass_scale": ("The plant's mass over the model's", math.inf),
    "stiffness_scale": ("The plant's stiffness over the model's", math.inf),
    "delay": ("Until a command takes effect [s]", 10),
    "lag": ("The time constant with which inputs follow commands [s]", 10),
    "drop": ("The fraction of states, and of commands, that are lost", 1),
    "ground": ("The ground's height is uniform within this [m]", math.inf),
    "seed": ("Decides the noise, the losses and the ground", 2**32 - 1),
}
"""The description and the upper limit of each."""


def declared_scenario(node: Node) -> Scenario:
    """Return the scenario, with the plant that the node's parameters ask for."""
    name = declare(node, "scenario", "slip", "A bundled scenario's name, or a YAML file")
    scenario = load_scenario(name)
    plant = scenario.plant
    changes: dict[str, Any] = {}
    for parameter, (key, about) in _PLANT_TEXTS.items():
        spelt = _spelt(getattr(plant, key))
        if (text := declare(node, parameter, spelt, about)) != spelt:
            changes[key] = override_from_text("plant", key, text, parameter)
    for key, (about, high) in _PLANT_NUMBERS.items():
        default = getattr(plant, key) if key == "seed" else float(getattr(plant, key))
        if (value := declare(node, key, default, about, low=0, high=high)) != default:
            changes[key] = value
    return load_scenario(name, {"plant": changes}) if changes else scenario


def _spelt(setting: Any) -> str:
    """Return a plant's setting as the text of its parameter."""
    if isinstance(setting, dict):
        return ",".join(f"{name}={value}" for name, value in setting.items())
    if isinstance(setting, tuple):
        return ",".join(map(str, setting))
    return setting.__name__ if isinstance(setting, type) else setting
