import numpy as np
import pytest

from pwmpc_ros.estimation.timeline import Timeline
from pwmpc_ros.model.signals import Command, Observation


def exchange(*echoes):
    """Each second, hear an echo and send that second's number plus one; but not after the last."""
    timeline = Timeline(1.0, np.zeros(1))
    for time, echo in enumerate([None, *echoes]):
        timeline.hear(Observation(time, np.zeros(1), 0, None, *(echo or ())), time)
        if time < len(echoes):
            timeline.send(Command(time, np.array([time + 1.0]), 3.0))
    return timeline


def steps(timeline, start, end):
    return [(span.inputs[0], round(span.fraction, 9)) for span in timeline.spans(start, end)]


def test_steps_follow_the_commands_across_a_delay():
    timeline = exchange(None, (0, 1.25), (1, 2.25))
    assert timeline.delay == 1.25
    assert steps(timeline, 1.25, 4.25) == [(1, 1), (2, 1), (3, 1)]
    assert steps(timeline, 2.25, 3) == [(2, 0.75)]
    assert [span.ends_step for span in timeline.spans(2, 3)] == [True, False]


def test_a_lost_command_leaves_the_last_one_in_force_until_it_expires():
    timeline = exchange(*[(0, 0.0)] * 4)
    assert steps(timeline, 0, 4) == [(1, 1), (1, 1), (1, 1), (0, 1)]


def test_one_late_command_does_not_change_the_delay():
    timeline = exchange((0, 0.0), (1, 1.0), (2, 2.9))
    assert timeline.delay == 0
    assert steps(timeline, 2, 3) == [(2, 0.9), (3, 0.1)]


def test_with_no_echo_ever_commands_act_at_once():
    timeline = exchange(None, None)
    assert steps(timeline, 0, 2) == [(1, 1), (2, 1)]


@pytest.mark.parametrize("echo", [(0, 1e9), (0, -1e9), (77, 78)])
def test_an_absurd_echo_gives_no_absurd_delay(echo):
    assert 0 <= exchange(echo).delay <= 1
