import itertools
import math

import numpy as np
import pytest
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Observation
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.msg import Plan, SlipState
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.adapter import Adapter
from pwmpc_ros.nodes.visualiser import markers
from pwmpc_ros.systems.slip import slip


def test_it_draws_the_walker_its_plan_and_its_gaits(ros):
    model = Model(slip())
    adapter, left = Adapter(model), model.mode_index("left")
    start = np.array([0.1, 0.85, 0, 0, 0.3, -0.2, 0, 0.05])

    factors = itertools.cycle([1, 1, math.nan])

    def gait(distance):
        states = np.array([start, start + distance * np.eye(8)[0]])
        trajectory = Trajectory(states, np.zeros((1, 4)), np.array([left, left]))
        return adapter.plan_message(trajectory, Header())

    def drawn():
        states.publish(adapter.state_message(Observation(0.0, start * next(factors), left)))
        plans.publish(gait(0.5))
        return {(marker.ns, marker.id): marker for array in arrays for marker in array.markers}

    process = ros.start("visualiser", namespace="bot")
    arrays = ros.listen(MarkerArray, "bot/markers")
    states, plans = ros.publisher(SlipState, "bot/state"), ros.publisher(Plan, "bot/plan")
    gaits = ros.publisher(Plan, "bot/trajectory", qos.LATCHED)
    gaits.publish(gait(1.0))
    ros.until(lambda: {("goal", 0), ("plan", 0)} <= drawn().keys())
    gaits.publish(gait(2.0))
    ros.until(lambda: ("earlier", 0) in drawn())

    seen = drawn()
    assert (seen["mass", 0].pose.position.x, seen["mass", 0].pose.position.z) == (0.1, 0.85)
    assert seen["legs", 0].color.r == pytest.approx(markers.LOADED[0])
    assert seen["legs", 1].color.r == pytest.approx(markers.UNLOADED[0])
    assert (seen["legs", 1].points[-1].x, seen["legs", 1].points[-1].z) == (-0.2, 0.05)
    assert [point.x for point in seen["footholds", 0].points] == [0.3]
    assert [point.x for point in seen["plan", 0].points] == [0.1, 0.6]
    assert seen["goal", 0].pose.position.x == seen["stored", 0].points[-1].x == 2.1
    assert seen["earlier", 0].points[-1].x == 1.1
    assert seen["earlier", 0].color.a < seen["stored", 0].color.a

    # What rviz demands of a marker.
    for array in arrays:
        assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
        for marker in array.markers:
            assert marker.header.frame_id == "odom" and marker.pose.orientation.w == 1
            assert min(marker.scale.x, marker.scale.y, marker.scale.z, marker.color.a) > 0
            assert all(math.isfinite(p.x + p.z) for p in [*marker.points, marker.pose.position])
    assert process.stop() == 0 and "Traceback" not in process.output
