from xml.etree import ElementTree

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import Trigger

from pwmpc_ros.msg import Touchdown
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.graph import nodes_of
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.storage.messages import seconds
from support.driver import recorded

pytest.importorskip("mujoco")


def test_the_biped_walks_to_its_goal_as_a_driver_in_lockstep(ros):
    scenario = load_scenario("biped")
    joints = ros.listen(JointState, "joint_states")
    odometry = ros.listen(Odometry, "odom")
    touchdowns = ros.listen(Touchdown, "touchdown")
    description = ros.listen(String, "robot_description", qos.LATCHED)
    specs = {spec.executable: spec for spec in nodes_of("biped_sim", {"lockstep": "true"})}
    specs["simulator"].parameters["hold_for_recorder"] = True
    for name in ("mpc", "simulator"):
        ros.launch(specs[name])
    ros.until(lambda: joints and odometry and touchdowns, "each topic")
    ros.call(Trigger, "simulator/release")
    (log,) = recorded(ros, scenario, 1)
    assert log.outcome == "reached the goal"

    # The touchdowns reach the robot, so it walks as it does with no ROS.
    controller = scenario.make_controller()
    plant = scenario.make_plant()
    for state in log.states[:30]:
        observation = plant.observe()
        np.testing.assert_allclose(state, observation.state, atol=1e-4)
        plant.apply(controller.step(observation).command)
        plant.advance()
    lands = [each for each in touchdowns if each.foot and 0 < until_landing(each) < 0.06]
    assert len(lands) > 10
    for touchdown in lands:
        state = log.states[min(round(seconds(touchdown.time) / 0.05) + 1, len(log.times) - 1)]
        assert state[3 + touchdown.foot] == pytest.approx(touchdown.position.x, abs=0.05)

    ros.until(lambda: seconds(odometry[-1].header.stamp) >= log.times[-1], "the last odometry")
    urdf = ElementTree.fromstring(ros.until(lambda: description)[0].data)
    assert [joint.get("name") for joint in urdf.findall("joint")] == joints[-1].name
    assert odometry[-1].child_frame_id == urdf.find("link").get("name")
    assert odometry[-1].pose.pose.position.x == pytest.approx(10, abs=0.3)
    assert max(each.twist.twist.linear.x for each in odometry) > 0.3
    assert 20 < np.abs([each.effort for each in joints]).max() <= 200


def until_landing(touchdown):
    return seconds(touchdown.time) - seconds(touchdown.header.stamp)
