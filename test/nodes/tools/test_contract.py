import numpy as np
import pytest

from pwmpc_ros.model.signals import Command, Observation
from pwmpc_ros.nodes.tools.contract import timing_breaches

PERIOD = 0.05


def record(rate=20, jitter=0.0):
    """Return two seconds of states, and a command each period that takes effect at once."""
    random = np.random.default_rng(0)
    states = []
    commands = []
    applied_at = 0.0
    for index in range(round(2 * rate)):
        now = index / rate
        stamp = now + random.uniform(-jitter, jitter)
        answered = commands[-1].answers if commands else None
        states.append(Observation(stamp, np.array([now]), 0, None, answered, applied_at))
        if now >= len(commands) * PERIOD - 1e-9:
            commands.append(Command(stamp, np.zeros(1), PERIOD))
            applied_at = now
    return states, commands


@pytest.mark.parametrize(("rate", "jitter"), [(20, 0), (20, 0.015), (25, 0), (40, 0), (500, 0)])
def test_any_rate_at_or_above_the_controllers_is_accepted(rate, jitter):
    assert list(timing_breaches(*record(rate, jitter), PERIOD)) == []


def test_a_slower_rate_is_named():
    (breach,) = timing_breaches(*record(rate=16), PERIOD)
    assert "stamped every 62.5 ms, but the scenario's period is 50 ms" in breach


@pytest.mark.parametrize(
    ("ticks", "field", "value", "breach"),
    [
        (slice(5, 6), "time", 0.1, "the stamp went back"),
        (slice(5, 6), "time", 0.2, "the same stamp"),
        (slice(5, 6), "applied_at", 1.0, "not in the order"),
        (slice(None), "answered", None, "echoes none"),
    ],
)
def test_each_breach_is_named(ticks, field, value, breach):
    states, commands = record()
    for state in states[ticks]:
        setattr(state, field, value)
    assert any(breach in found for found in timing_breaches(states, commands, PERIOD))
