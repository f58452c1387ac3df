"""A linear axis and a puck, the rigs that differ from them, and a user's own loop."""

import math
from dataclasses import dataclass, field

import numpy as np

from pwmpc_ros import CustomPlant, Mode, System, load_scenario, symbols

x, v = symbols("x v")
(u,) = symbols("u")
NOISE = {"x": 0.001, "v": 0.01}
POSITIONS = ["px", "py", "zx_l", "zx_r", "zy_l", "zy_r"]
IN_LEAST_TIME = {
    "task": {"objective": "time"},
    "controller": {"horizon": 20, "candidates": 4},
    "learning": {"reserve": 0.1},
}


def axis(force=0, **changes):
    """Return a unit mass that is to move by 2, with a further `force` on it."""
    fields = {
        "name": "axis",
        "states": [x, v],
        "inputs": [u],
        "period": 0.05,
        "modes": [Mode("only", rate=[v, u + force])],
        "bounds": {"u": (-2, 2), "x": (-0.5, 2.05)},
        "start": [0, 0],
        "goal": [2, 0],
        "cost": lambda goal: (x - goal["x"]) ** 2 + 0.1 * v**2,
        "schedules": [[("only", 120)]],
    }
    return System(**{**fields, **changes})


def axis_scenario(system=None, **overrides):
    return load_scenario(system or axis(), {**IN_LEAST_TIME, **overrides})


def rig(bias=0.0, drag=0.0, friction=0.0):
    """Return the class of an axis with these forces. Its friction sticks."""

    class Rig(CustomPlant):
        def step(self, state, inputs, seconds):
            place, speed = state
            h = seconds / 25
            for _ in range(25):
                free = speed + h * (inputs[0] + bias - drag * speed * abs(speed))
                after = math.copysign(max(abs(free) - h * friction, 0), free)
                place += h * (speed + after) / 2
                speed = after
            return [place, speed]

    return Rig


def log_a_pd_loop(path, rate=20, plant=None, columns=("t", "x", "v", "u"), jitter=0.0, seconds=8):
    """Write the CSV log of a PD loop that takes the axis to its goal."""
    random = np.random.default_rng(0)
    plant = (plant or rig(drag=0.05))()
    state = np.zeros(2)
    time = 0.0
    lines = [",".join(columns)]
    while time < seconds:
        place, speed = state + random.normal(size=2) * list(NOISE.values())
        push = np.clip(3 * (2 - place) - 3.5 * speed, -2, 2)
        row = {"t": time, "x": place, "v": speed, "u": push}
        lines.append(",".join(f"{row[name]:.4f}" for name in columns))
        interval = random.uniform(1 - jitter, 1 + jitter) / rate
        state = np.array(plant.step(state, [push], interval))
        time += interval
    path.write_text("\n".join(lines))
    return path


@dataclass
class Drive:
    """The true state and the decision of each tick."""

    states: list = field(default_factory=list)
    decisions: list = field(default_factory=list)

    @property
    def last(self):
        return self.decisions[-1]

    @property
    def warnings(self):
        return {decision.warning for decision in self.decisions} - {""}


def drive(scenario, sense, ticks, trajectory=None, **options):
    """Run the scenario's plant. `sense` takes a tick and the readings, and gives its own."""
    controller = scenario.make_controller(trajectory, **options)
    plant = scenario.make_plant()
    model = scenario.task.model
    result = Drive()
    for tick in range(ticks):
        seen = plant.observe()
        readings = sense(tick, dict(zip(model.state_names, seen.state, strict=True)))
        noise = None if seen.noise is None else seen.noise[list(model.sensors.channel_of.values())]
        decision = controller.step(scenario.observation(seen.time, readings, noise=noise))
        result.states.append(plant.state)
        result.decisions.append(decision)
        if decision.fault:
            break
        plant.apply(decision.command)
        plant.advance()
    return result
