"""The walker's contract, on what the independent driver reports."""

import copy
import functools

import numpy as np
import pytest

from pwmpc_ros.model.signals import Command
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plant import ModelPlant
from pwmpc_ros.systems.slip import slip
from pwmpc_ros.systems.slip.contract import walker_breaches, walker_measurements
from pwmpc_ros.systems.slip.liftoff import measure_liftoff
from support.bench_driver import NOISE, Habits, scenario_for, walk

TASK = Task(slip())


@functools.cache
def listen(habits):
    """Return the states and commands of the first 5 s of a walk, and the model that made it."""
    scenario = scenario_for(habits)
    walked = walk(scenario, habits, seed=0, seconds=5)
    return walked.observations, walked.commands, scenario.task.model


@pytest.mark.parametrize(
    "habits",
    [
        Habits(),
        Habits(delay=0.01),
        Habits(liftoff_time=0.0, delay=0.002),
        Habits(liftoff_time=0.025, noise=NOISE),
        Habits(liftoff_time=0.025, rate=500),
        Habits(noise=NOISE, declares_noise=False),
    ],
    ids=range(6),
)
def test_it_measures_the_liftoff_time_and_finds_no_breach(habits):
    states, commands, model = listen(habits)
    found = measure_liftoff(states, {command.answers: command for command in commands}, model)
    assert found.lifts >= 4
    assert found.seconds == pytest.approx(
        habits.liftoff_time, abs=0.008 if habits.noise[0] else 3e-3
    )
    assert list(walker_breaches(states, commands, model)) == []


def test_another_liftoff_time_than_the_scenarios_is_a_breach_that_gives_the_value():
    states, commands, _ = listen(Habits(liftoff_time=0.025, rate=500))
    (breach,) = walker_breaches(states, commands, TASK.model)
    assert "not 50 ms: set `parameters.liftoff_time` to 0.02" in breach
    assert "is 50 ms" in walker_measurements(states, commands, TASK.model)["lift-off"]


@functools.cache
def swing_and_expire():
    """The model stands for 12 ticks, lifts its right foot, swings it, and loses its controller."""
    plant = ModelPlant(TASK)
    states = []
    commands = []
    script = {12: [0, 0, 0, 1], 13: [0, 1, 0, 0.5], 14: [0, 1, 0, 0]}
    for tick in range(18):
        states.append(plant.observe())
        if tick < 15:
            commands.append(Command(plant.time, np.array(script.get(tick, np.zeros(4))), 0.05))
            plant.apply(commands[-1])
        plant.advance()
    return states, commands


@pytest.mark.parametrize(
    ("first", "index", "amount", "breach"),
    [
        (0, 2, 1.0, "the velocity does not match"),
        (5, 4, 0.01, "the left foot moved forward while in contact"),
        (17, 5, 0.05, "the right foot moved after the command had expired"),
    ],
)
def test_each_breach_is_named(first, index, amount, breach):
    states, commands = copy.deepcopy(swing_and_expire())
    assert list(walker_breaches(states, commands, TASK.model)) == []
    for state in states[first:]:
        state.state[index] += amount
    assert any(breach in found for found in walker_breaches(states, commands, TASK.model))


def test_a_foot_that_does_not_unload_is_a_breach():
    states, commands = copy.deepcopy(swing_and_expire())
    for state in states[13:15]:
        state.mode = TASK.model.mode_index("double")
    assert any("over a period" in found for found in walker_breaches(states, commands, TASK.model))


def test_a_lift_that_no_state_echoed_is_not_measured():
    states, commands = copy.deepcopy(swing_and_expire())
    states[13].answered = commands[13].answers
    assert "unknown" in walker_measurements(states, commands, TASK.model)["lift-off"]
