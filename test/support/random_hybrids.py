"""Seeded random systems whose state alone does not decide the next step's mode.

Each comes with a poor but feasible trajectory, which no optimiser made: a random walk, then two
steps that land on the goal.
"""

import casadi as ca
import numpy as np

from pwmpc_ros import Mode, System, Trajectory, Transition, symbols
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.task import Task

x1, x2, u = symbols("x1 x2 u")
STATE = ca.vertcat(x1, x2)
MAX_INPUT = 2.0


def with_resets(rng):
    """An oscillator between a wall that throws it back, and a step down into other dynamics."""
    wall = -rng.uniform(0.2, 0.5)
    edge = rng.uniform(0.2, 0.5)
    springs = rng.uniform(0.5, 3, 2)
    rates = [[x2, u - spring * ca.sin(x1) - rng.uniform(0, 0.3) * x2] for spring in springs]
    bounce = Transition("bounce", x1 <= wall, {"x2": -rng.uniform(0.5, 1) * x2})
    out = Transition("out", x1 > edge, {"x2": rng.uniform(0.6, 1.2) * x2}, to="outer")
    back = Transition("back", x1 <= edge, {"x2": rng.uniform(0.6, 1.2) * x2}, to="inner")
    return [
        Mode("inner", rate=rates[0], region=[x1 <= edge], transitions=[bounce, out]),
        Mode("outer", rate=rates[1], region=[x1 > edge], transitions=[back]),
    ]


def with_input_regions(rng):
    """Three unrelated affine maps, in slabs of a mix of the input and the state."""
    side = u + ca.dot(rng.normal(0, 0.5, 2), STATE)
    edge = rng.uniform(0.3, 0.8)
    return [
        Mode("middle", next=_affine_map(rng, 0), region=[side >= -edge, side <= edge]),
        Mode("low", next=_affine_map(rng, 0.3), region=[side < -edge]),
        Mode("high", next=_affine_map(rng, 0.3), region=[side > edge]),
    ]


def with_chosen_modes(rng):
    """Three unrelated affine maps to choose from, one of them only in a half plane."""
    half_plane = ca.dot(rng.normal(size=2), STATE) >= 0
    return [
        Mode("first", next=_affine_map(rng, 0), chosen=True),
        Mode("second", next=_affine_map(rng, 0.3), chosen=True),
        Mode("third", next=_affine_map(rng, 0.3), chosen=True, region=[half_plane]),
    ]


def random_hybrid(make_modes, seed):
    """Return a system of these modes, and a way to its goal through at least three of them."""
    rng = np.random.default_rng(seed)
    while True:
        system = System(
            name="random",
            states=[x1, x2],
            inputs=[u],
            modes=make_modes(rng),
            period=0.25,
            bounds={"x1": (-3, 3), "x2": (-3, 3), "u": (-MAX_INPUT, MAX_INPUT)},
            cost=x1**2 + x2**2 + 0.1 * u**2,
            start=rng.uniform([-0.2, -2], [1, 2]),
            goal=[0, 0],
        )
        task = Task(system)
        for _ in range(30):
            trajectory = _wander(task, rng)
            if len(set(trajectory.modes)) >= 3 and not violations(task, trajectory, 1e-10):
                return system, trajectory


def _affine_map(rng, most_drift):
    linear = ca.DM(rng.uniform(-0.9, 0.9, (2, 2))) @ STATE + ca.DM(rng.uniform(-1, 1, 2)) * u
    return linear + most_drift * rng.uniform(-1, 1, 2)


def _wander(task, rng):
    model = task.model
    states = [task.start]
    inputs = []
    modes = []

    def step(value, choice):
        inputs.append([value])
        modes.append(model.mode_of(states[-1], [value], choice))
        states.append(model.step(states[-1], [value], modes[-1]))

    for value in rng.uniform(-MAX_INPUT, MAX_INPUT, rng.integers(8, 16)):
        step(value, rng.integers(len(model.system.modes)))
    for value in _dead_beat(model, states[-1]):
        step(value, 0)
    modes.append(model.mode_of(states[-1]))
    return Trajectory(np.array(states), np.array(inputs), np.array(modes, np.int32))


def _dead_beat(model, state):
    """Return the two inputs that bring `state` to 0 in the first mode, by Newton's method."""

    def end(inputs):
        return model.step(model.step(state, inputs[:1], 0), inputs[1:], 0)

    inputs = np.zeros(2)
    for _ in range(6):
        slopes = np.transpose([end(inputs + d) - end(inputs) for d in 1e-6 * np.eye(2)]) / 1e-6
        inputs -= np.linalg.lstsq(slopes, end(inputs), rcond=None)[0]
    return inputs
