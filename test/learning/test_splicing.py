import numpy as np
import pytest

from pwmpc_ros.learning.splicing import spliced
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.trajectory import Trajectory
from support.slider import slide, slider


@pytest.mark.parametrize("objective", ["time", "cost"])
def test_the_gain_before_a_setback_is_kept(objective):
    states = np.array([0, 0.2, 0.4, 0.6, 0.3, 0.1, 0.0])[:, None]
    setback = Trajectory(states, np.diff(states, axis=0), (states[:, 0] >= 0.5).astype(np.int32))
    log = spliced(slider(objective=objective), Log.of(setback, 0.5), slide(10))
    assert log.states[:, 0] == pytest.approx([0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 1])
    assert log.times == pytest.approx(0.5 * np.arange(8))
