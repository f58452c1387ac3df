import numpy as np
import pytest

from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.planning.first_trajectory import first_trajectory
from pwmpc_ros.planning.margins import TAPER_STEPS
from support.own_systems import sled, v, x

SCHEDULE = [("ice", 30), ("snow", 50)]


def test_a_margin_that_the_start_has_no_room_for_is_tapered():
    task = sled(constraints=[v >= 0], goal={"x": 3})
    speeds = first_trajectory(task, [SCHEDULE], margin=0.2).states[:, 1]
    assert speeds[0] == 0
    assert speeds[TAPER_STEPS + 2 :].min() == pytest.approx(0.2, abs=1e-5)


def test_a_margin_that_the_goal_has_no_room_for_is_tapered():
    task = sled(constraints=[x <= 3], cost=100 * (x - 3) ** 2)
    trajectory = first_trajectory(task, [SCHEDULE], margin=0.1)
    assert not violations(task, trajectory)
    assert trajectory.states[: -TAPER_STEPS - 2, 0].max() == pytest.approx(2.9, abs=1e-3)


@pytest.mark.parametrize(("margin", "kept"), [(0.0, 0.0), (0.01, 0.01), (0.08, 0.02)])
def test_a_margin_keeps_off_the_edge_of_a_region_as_far_as_a_step_allows(margin, kept):
    """At 0.62 m/s at most, a step is 6.2 cm long, and leaves half of that on either side."""
    task = sled(bounds={"v": (-0.62, 0.62), "force": (-1, 1)})
    positions = first_trajectory(task, [SCHEDULE], margin=margin).states[:, 0]
    assert np.abs(positions - 1).min() == pytest.approx(kept, abs=1e-4)
