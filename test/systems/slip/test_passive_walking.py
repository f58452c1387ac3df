"""The continuous plant against mechanics that is worked out here, in other coordinates.

With a constant stiffness, and each foot set down at a fixed angle of attack, the SLIP is
conservative, and has periodic walks (Geyer, Seyfarth and Blickhan, 2006, whose body this is). The
walk is found here by shooting on Lagrange's equations in polar coordinates about the stance foot.
The plant is then given its footholds, through ordinary commands, and must walk it.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from pwmpc_ros.model.signals import Command
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plants import make_plant
from pwmpc_ros.simulation.settings import PlantSettings
from pwmpc_ros.systems.slip import slip

MASS = 80.0
GRAVITY = 9.81
STIFFNESS = 14e3
ENERGY = 816.0
ATTACK = math.radians(69)
"""The angle between a landing leg and the ground. The legs are 1 m long."""

PERIOD = 0.01


def apex_speed(height):
    """Return the forward speed at which the mass, over its foot at `height`, has the energy."""
    potential = MASS * GRAVITY * height + STIFFNESS / 2 * (1 - height) ** 2
    return math.sqrt(2 * (ENERGY - potential) / MASS)


def polar_rate(_, motion, ahead):
    """The stance leg is r long, and a from upright. Another foot may be `ahead` of its foot."""
    r, a, dr, da = motion
    along = STIFFNESS * (1 - r)
    around = 0.0
    if ahead:
        other = math.sqrt(r**2 + ahead**2 - 2 * r * ahead * math.sin(a))
        along += STIFFNESS * (1 - other) * (r - ahead * math.sin(a)) / other
        around -= STIFFNESS * (1 - other) * ahead * math.cos(a) / other
    ddr = r * da**2 - GRAVITY * math.cos(a) + along / MASS
    dda = (GRAVITY * math.sin(a) - 2 * dr * da + around / MASS) / r
    return [dr, da, ddr, dda]


def half_step(height):
    """Return the stride, the time and the vertical speed on coming half way to the next foot."""

    def until(event, time, motion, ahead):
        event.terminal = True
        span = (time, time + 1)
        found = solve_ivp(polar_rate, span, motion, args=(ahead,), events=event, rtol=1e-11, atol=0)
        return found.t[-1], found.y[:, -1]

    apex = [height, 1e-30, 1e-30, apex_speed(height) / height]
    time, motion = until(lambda _, m, __: m[0] * math.cos(m[1]) - math.sin(ATTACK), 0, apex, 0)
    stride = motion[0] * math.sin(motion[1]) + math.cos(ATTACK)
    time, motion = until(lambda _, m, __: m[0] * math.sin(m[1]) - stride / 2, time, motion, stride)
    r, a, dr, da = motion
    return stride, time, dr * math.cos(a) - r * da * math.sin(a)


def plant_at(state):
    system = slip(period=PERIOD, max_swing_speed=100)
    body = {**system.constants, "rest": 1.0, "stiffness": STIFFNESS}
    task = Task(replace(system, constants=body))
    plant = make_plant(task, PlantSettings("continuous", mass_scale=MASS))
    plant.reset(np.array(state))
    return plant


def tick(plant, inputs):
    plant.apply(Command(plant.time, np.array(inputs, float), PERIOD))
    plant.advance()
    return plant.state


def test_on_one_upright_leg_it_is_a_harmonic_oscillator():
    sag = MASS * GRAVITY / STIFFNESS
    plant = plant_at([0, 1 - sag - 0.03, 0, 0, 0, 0, 0, 0.1])
    for _ in range(100):
        height = tick(plant, [0, 0, 0, 0])[1]
        wave = math.cos(math.sqrt(STIFFNESS / MASS) * plant.time)
        assert height == pytest.approx(1 - sag - 0.03 * wave, abs=1e-6)


def test_it_walks_the_passive_gait_and_keeps_its_energy():
    # A step that is level half way is its own mirror image, so it repeats.
    height = brentq(lambda height: half_step(height)[2], 0.96, 0.98, xtol=1e-12)
    stride, half_time, _ = half_step(height)
    plant = plant_at([0, height, apex_speed(height), 0, 0, -stride, 0, 0])
    rows = []
    for step in range(4):
        # Both neighbouring footholds are out of reach near an apex, so a slack leg can be moved.
        lift = np.eye(4)[3 - step % 2]
        forward = np.eye(4)[1] * stride / PERIOD
        swing = [lift, forward + lift, forward - lift]
        while plant.time < 2 * half_time * (step + 1):
            state = tick(plant, swing.pop(0) if swing else np.zeros(4))
            rows.append([plant.time, *state])

    time, px, py, vx, vy, *feet = np.transpose(rows)
    springs = sum(np.maximum(1 - np.hypot(px - x, py), 0) ** 2 for x in feet[:2])
    moving_leg = (time % (2 * half_time)) < 4 * PERIOD
    energy = MASS * (GRAVITY * py + (vx**2 + vy**2) / 2) + STIFFNESS / 2 * springs
    assert energy[~moving_leg] == pytest.approx(ENERGY, abs=1e-3)
    for step in range(1, 5):
        apex = [np.interp(2 * half_time * step, time, values) for values in (px, py, vx)]
        assert apex == pytest.approx([step * stride, height, apex_speed(height)], abs=2e-4)
    assert np.ptp(py) > 0.03
