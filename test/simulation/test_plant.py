import numpy as np
import pytest

from pwmpc_ros.model.signals import Command
from pwmpc_ros.simulation.plant import ModelPlant
from pwmpc_ros.simulation.settings import PlantSettings
from support.own_systems import sled


def forces(plant, ticks):
    applied = []
    for _ in range(ticks):
        plant.advance()
        applied.append(plant.inputs[0])
    return applied


def test_a_command_is_clipped_and_held_until_it_expires():
    plant = ModelPlant(sled())
    plant.apply(Command(0.0, np.array([5.0]), 0.3))
    assert forces(plant, 5) == [1, 1, 1, 0, 0]


def test_a_late_command_is_echoed_with_the_time_that_it_took_effect():
    plant = ModelPlant(sled(), PlantSettings(delay=0.2))
    plant.apply(Command(0.0, np.array([0.5]), 0.3))
    assert forces(plant, 2) == [0, 0]
    assert plant.observe().answered is None
    assert forces(plant, 4) == [0.5, 0.5, 0.5, 0]
    assert (plant.observe().answered, plant.observe().applied_at) == (0.0, pytest.approx(0.2))


def test_states_and_commands_are_lost_alike_and_by_the_seed():
    def losses(plant):
        lost = []
        for _ in range(1000):
            sent = plant.time
            plant.apply(Command(sent, np.zeros(1), 0.3))
            plant.advance()
            seen = plant.observe()
            lost.append("state" if seen is None else "command" if seen.answered != sent else "")
        return lost

    plant = ModelPlant(sled(), PlantSettings(drop=0.2, seed=3))
    lost = losses(plant)
    assert (lost.count("state"), lost.count("command")) == pytest.approx((200, 160), abs=40)
    plant.reset(np.zeros(2))
    assert losses(plant) == lost
    assert losses(ModelPlant(sled(), PlantSettings(drop=0.2, seed=4))) != lost


def test_inputs_that_lag_rise_as_a_first_order_system_does():
    plant = ModelPlant(sled(), PlantSettings(lag=0.1))
    plant.apply(Command(0.0, np.array([1.0]), 1.0))
    forces(plant, 3)
    assert plant.state[1] == pytest.approx(0.3 - 0.1 * (1 - np.exp(-3)))
