import math

import pytest
from geometry_msgs.msg import PoseStamped

from pwmpc_ros.msg import Plan
from pwmpc_ros.nodes import qos
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.srv import SetGoal
from support.driver import Driver, recorded


def set_goal(ros, **goal):
    return ros.call(SetGoal, "mpc/set_goal", names=list(goal), values=list(goal.values()))


def test_it_walks_to_new_goals_forwards_and_back(ros, slip_scenario):
    mpc = ros.start("mpc", lockstep=True, wait_for_start=True)
    driver = Driver(ros, slip_scenario)
    stored = ros.listen(Plan, "trajectory", qos.LATCHED)
    assert "no state yet" in set_goal(ros, px=2.0).message
    driver.tick(5)
    assert "Did you mean 'px'" in set_goal(ros, pxx=2.0).message
    assert "finite" in set_goal(ros, px=math.nan).message
    assert not set_goal(ros).success

    assert set_goal(ros, px=2.0).success
    driver.tick()
    driver.walk()
    assert driver.plant.state[0] == pytest.approx(2.0, abs=1e-3)

    goals = ros.publisher(PoseStamped, "goal_pose")
    pose = PoseStamped()
    pose.header.frame_id = "map"
    pose.pose.position.x = -0.5
    ros.until(lambda: goals.publish(pose) or "in the frame 'map'" in mpc.output, "the refusal")
    pose.header.frame_id = "odom"
    goals.publish(pose)
    ros.until(lambda: "px = -0.5," in mpc.output, "the new goal")
    driver.walk()
    assert stored[-1].states[-8] == pytest.approx(-0.5)
    assert driver.plant.state[0] == pytest.approx(-0.5, abs=1e-3)
    ends = [log.states[-1, 0] for log in recorded(ros, slip_scenario, 2)]
    assert ends == pytest.approx([2, -0.5], abs=1e-3)

    assert driver.trigger("reset").success
    assert driver.tick(40).phase == "waiting"
    assert driver.plant.state[0] == pytest.approx(-0.5, abs=1e-3)

    driver.restart()
    driver.tick()
    assert driver.trigger("start").success
    driver.tick()
    ros.until(lambda: stored[-1].states[-8] == pytest.approx(10), "the scenario's own goal")


def test_any_system_takes_a_goal_and_holds_on_when_one_cannot_be_reached(ros):
    scenario = load_scenario("lqr")
    position = scenario.task.model.state_names[0]
    ros.start("mpc", scenario="lqr", lockstep=True)
    driver = Driver(ros, scenario)
    driver.walk()
    refusal = set_goal(ros, **{position: 40.0})
    assert not refusal.success and position in refusal.message
    assert driver.tick().goal_reached
    assert set_goal(ros, **{position: 1.0}).success
    driver.walk()
    assert driver.plant.state[0] == pytest.approx(1.0, abs=1e-3)
