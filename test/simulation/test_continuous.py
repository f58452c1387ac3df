import math

import numpy as np
import pytest

from pwmpc_ros import Mode, PwmpcError, Transition
from pwmpc_ros.model.signals import Command
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plants import make_plant
from pwmpc_ros.simulation.settings import PlantSettings
from support.impacts import GRAVITY, ball, passive_wheel
from support.own_systems import force, sled, v, x


def states(task, ticks, kind="continuous", start=None, command=None):
    plant = make_plant(task, PlantSettings(kind))
    if start is not None:
        plant.reset(np.array(start))
    if command is not None:
        plant.apply(command)
    found = []
    for _ in range(ticks):
        plant.advance()
        found.append(plant.state)
    return np.array(found)


def test_a_ball_reaches_the_apexes_of_the_closed_form():
    z, speed = states(Task(ball()), 190).T
    rising = np.flatnonzero((speed[:-1] < 0) & (speed[1:] > 0)) + 1
    apexes = z[rising] + speed[rising] ** 2 / (2 * GRAVITY)
    assert apexes == pytest.approx([0.8 ** (2 * k) for k in (1, 2, 3, 4)], abs=1e-8)


def test_a_ball_comes_to_rest_on_the_floor():
    assert states(Task(ball(restitution=0.3)), 75)[-1] == pytest.approx([0, 0], abs=1e-3)


def test_a_passive_wheel_settles_at_the_rate_of_the_closed_form():
    slope = 0.08
    half = math.pi / 8
    angle, rate = states(Task(passive_wheel(period=0.11)), 220)[-1]
    after_impact = math.sqrt(rate**2 + 2 * GRAVITY * (math.cos(angle) - math.cos(slope - half)))
    expected = math.sqrt(4 * GRAVITY * math.sin(half) * math.sin(slope)) / math.tan(2 * half)
    assert after_impact == pytest.approx(expected, abs=1e-5)


def test_a_region_is_entered_within_the_tick():
    (end,) = states(sled(), 1, start=[0.97, 1.0])
    assert end[1] == pytest.approx(math.exp(-0.8 * 0.07), abs=1e-6)


def test_a_reset_on_a_regions_edge_is_not_missed():
    bump = Transition("bump", guard=x <= 1, reset={"v": v / 2}, to="ice")
    task = sled(
        {"region": [x <= 1]}, {"region": [x > 1], "rate": [v, force], "transitions": [bump]}
    )
    assert states(task, 1, start=[1.03, -1.0])[0] == pytest.approx([0.965, -0.5])


def test_it_slides_along_an_edge_that_both_sides_lead_to():
    task = sled({"rate": [1, force]}, {"rate": [-1, force]})
    assert states(task, 2, start=[0.95, 0.0])[-1] == pytest.approx([1, 0], abs=1e-3)


@pytest.mark.parametrize("kind", ["model", "continuous"])
@pytest.mark.parametrize(("gear", "speed"), [(0, 0.2), (1, 0.1)])
def test_the_chosen_mode_reaches_the_plant(kind, gear, speed):
    low = Mode("low", rate=[v, 2 * force], chosen=True)
    high = Mode("high", rate=[v, force], chosen=True)
    command = Command(0.0, np.ones(1), 1.0, gear)
    assert states(sled(modes=[low, high]), 1, kind, command=command)[0, 1] == pytest.approx(speed)


@pytest.mark.parametrize("kind", ["model", "continuous"])
def test_the_input_decides_a_mode_whose_region_names_it(kind):
    task = sled({"region": [force < 0.5], "rate": [v, 0]}, {"region": [], "rate": [v, force]})
    for push, speed in ((0.4, 0.0), (0.6, 0.06)):
        command = Command(0.0, np.array([push]), 1.0)
        assert states(task, 1, kind, command=command)[0, 1] == pytest.approx(speed)


def test_discrete_dynamics_are_refused():
    with pytest.raises(PwmpcError, match="no continuous plant, since a mode gives `next`"):
        states(sled({"rate": None, "next": [x + v, v + force]}), 1)
