import numpy as np
import pytest

from pwmpc_ros.model.signals import Command
from pwmpc_ros.model.task import Task
from pwmpc_ros.nodes.tools.contract import timing_breaches
from pwmpc_ros.simulation.plant import ModelPlant
from pwmpc_ros.systems.slip import slip
from pwmpc_ros.systems.slip.contract import walker_breaches

TASK = Task(slip())
DOUBLE = TASK.model.mode_index("double")


def record():
    """The model stands for 12 ticks, lifts its right foot, swings it, and loses its controller."""
    plant, states, commands = ModelPlant(TASK), [], []
    script = [[0, 0, 0, 0]] * 12 + [[0, 0, 0, 1], [0, 1, 0, 0.5], [0, 1, 0, 0]] + [None] * 3
    for inputs in script:
        states.append(plant.observe())
        if inputs:
            commands.append(Command(plant.time, np.array(inputs, float), 0.05))
            plant.apply(commands[-1])
        plant.advance()
    return states, commands


def breaches(states, commands, period=0.05):
    timing = timing_breaches(states, commands, period)
    return [*timing, *walker_breaches(states, commands, TASK.model)]


def test_the_model_keeps_the_contract_also_with_lost_and_noisy_states():
    states, commands = record()
    assert breaches(states, commands) == []
    random = np.random.default_rng(0)
    for state in states:
        state.noise = np.array([0.002, 0.002, 0.02, 0.02, 0.002, 0.002, 0.002, 0.002])
        state.state = random.normal(state.state, state.noise)
    assert breaches(states[:5] + states[6:], commands) == []


def test_a_lift_that_no_state_echoed_is_not_judged():
    states, commands = record()
    states[13].answered, states[13].applied_at = commands[13].answers, states[13].time
    assert breaches(states, commands) == []


def test_a_wrong_rate_is_named():
    assert breaches(*record(), period=0.1) == [
        "the states are stamped every 50.0 ms, but the scenario's period is 100 ms"
    ]


def nudge(index, amount):
    return lambda state: state.state + amount * np.eye(8)[index]


@pytest.mark.parametrize(
    ("ticks", "field", "value", "breach"),
    [
        (slice(5, 6), "time", lambda _: 0.1, "the stamp went back"),
        (slice(13, 14), "time", lambda state: state.answered, "the same stamp"),
        (slice(5, 6), "applied_at", lambda state: state.time + 1, "not in the order"),
        (slice(None), "answered", lambda _: None, "echoes none"),
        (slice(None), "state", nudge(2, 1.0), "velocity does not match"),
        (slice(5, None), "state", nudge(4, 0.01), "left foot moved forward while in contact"),
        (slice(17, None), "state", nudge(5, 0.05), "right foot moved after the command had exp"),
        (slice(13, 14), "applied_at", lambda state: state.time - 0.02, "unloaded less than a"),
        (slice(13, 15), "mode", lambda _: DOUBLE, "loaded for over a period"),
    ],
)
def test_each_breach_is_named(ticks, field, value, breach):
    states, commands = record()
    for state in states[ticks]:
        setattr(state, field, value(state))
    assert any(breach in found for found in breaches(states, commands))
