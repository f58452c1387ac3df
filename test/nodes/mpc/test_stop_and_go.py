import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.action import ActionClient

from pwmpc_ros.action import GoTo
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.msg import Plan
from pwmpc_ros.nodes import qos
from pwmpc_ros.scenario.scenario import load_scenario
from support.driver import Driver


class Journey:
    """One goal of the action."""

    def __init__(self, ros, client, **goal):
        self.feedback = []
        request = GoTo.Goal(names=list(goal), values=list(goal.values()))
        sent = client.send_goal_async(request, lambda each: self.feedback.append(each.feedback))
        ros.until(sent.done, "the goal's acceptance")
        self.handle = sent.result()
        self.ending = self.handle.get_result_async() if self.handle.accepted else None


def tick_until(driver, condition, most=400):
    for _ in range(most):
        if condition():
            return
        assert not driver.tick().fault
    raise AssertionError(f"not within {most} ticks")


def test_the_action_takes_goals_on_the_move_and_can_be_preempted_and_cancelled(ros, slip_scenario):
    def under_way(px):
        journey = Journey(ros, client, px=px)
        ros.until(lambda: stored[-1].states[-8] == pytest.approx(px), "the new way")
        return journey

    def ending(journey):
        tick_until(driver, lambda: driver.status.phase == "holding")
        ros.until(journey.ending.done, "the result")
        return journey.ending.result()

    mpc = ros.start("mpc", lockstep=True, standby_planner=True)
    driver = Driver(ros, slip_scenario)
    stored = ros.listen(Plan, "trajectory", qos.LATCHED)
    client = ActionClient(ros.node, GoTo, "mpc/go_to")
    ros.until(lambda: client.server_is_ready() and stored, "the action")
    driver.tick(40)
    assert not Journey(ros, client, pxx=1.0).handle.accepted

    # The way begins where the walker is, on the move, and is feasible across its joint.
    first = under_way(4.0)
    way = driver.adapter.trajectory(stored[-1])
    np.testing.assert_allclose(way.states[0], driver.plant.state, atol=0.2)
    assert not violations(slip_scenario.task.moved(way.states[0], way.states[-1]), way)
    assert driver.tick(10).phase == "moving"
    ros.until(lambda: first.feedback and first.feedback[-1].phase == "moving", "feedback")
    assert 0 < first.feedback[-1].time_remaining <= way.steps * 0.05
    assert first.feedback[-1].values[0] == pytest.approx(driver.plant.state[0], abs=0.6)

    second = under_way(1.0)
    ros.until(first.ending.done, "the end of the first goal")
    assert first.ending.result().status == GoalStatus.STATUS_ABORTED
    assert "a new goal" in first.ending.result().result.message
    driver.tick()
    result = ending(second)
    assert (result.status, result.result.success) == (GoalStatus.STATUS_SUCCEEDED, True)
    assert driver.plant.state[0] == pytest.approx(1.0, abs=1e-3)
    assert "stopping first" not in mpc.output

    third = under_way(9.0)
    driver.tick(40)
    ros.until(third.handle.cancel_goal_async().done, "the cancellation")
    assert not third.ending.done()
    assert ending(third).status == GoalStatus.STATUS_CANCELED
    assert driver.plant.state[0] < 8
    assert np.abs(driver.plant.state[2:4]).max() < 0.01


def test_a_noisy_walk_stops_goes_on_and_stops_again_to_be_deactivated(ros):
    scenario = load_scenario("slip", {"plant": {"kind": "continuous", "noise": [0.002, 0.02]}})
    ros.start("mpc", lockstep=True, plant="continuous", stop_timeout=300)
    driver = Driver(ros, scenario)

    def stands_soon():
        told_at = driver.plant.state[0]
        tick_until(driver, lambda: driver.status.phase == "holding", most=70)
        assert driver.plant.state[0] == pytest.approx(told_at, abs=1.5)
        assert abs(driver.plant.state[2]) < 0.1

    driver.tick(60)
    assert driver.trigger("stop").success
    stands_soon()
    assert not driver.tick(10).goal_reached
    place = driver.plant.state[0]
    assert driver.trigger("reset").success
    assert not driver.tick(20).fault
    tick_until(driver, lambda: driver.status.phase == "holding")
    assert driver.plant.state[0] == pytest.approx(place, abs=0.1)

    assert "px = 10," in driver.trigger("start").message
    assert driver.tick(40).phase == "moving"
    assert driver.plant.state[0] > place + 0.3
    client = ros.node.create_client(ChangeState, "mpc/change_state")
    ros.until(client.service_is_ready, "the service")
    reply = client.call_async(ChangeState.Request(transition=Transition(label="deactivate")))
    assert ros.call(GetState, "mpc/get_state").current_state.label == "active"
    assert not reply.done()
    stands_soon()
    ros.until(reply.done, "the deactivation")
    assert reply.result().success
    assert ros.call(GetState, "mpc/get_state").current_state.label == "inactive"


def test_a_stop_holds_before_the_first_state_and_across_a_reset(ros, slip_scenario):
    ros.start("mpc", lockstep=True)
    driver = Driver(ros, slip_scenario)
    assert driver.trigger("stop").success
    driver.tick()
    tick_until(driver, lambda: driver.status.phase == "holding", most=70)
    assert abs(driver.plant.state[0]) < 0.5

    driver.restart()
    driver.tick(60)
    told_at = driver.plant.state[0]
    assert driver.trigger("stop").success
    assert driver.trigger("reset").success
    tick_until(driver, lambda: driver.status.phase == "holding", most=70)
    assert driver.plant.state[0] == pytest.approx(told_at, abs=1.5)
    assert not driver.status.goal_reached


def test_a_goal_that_cannot_be_reached_on_the_move_leaves_the_system_standing(ros):
    scenario = load_scenario("lqr")
    ros.start("mpc", scenario="lqr", lockstep=True)
    driver = Driver(ros, scenario)
    client = ActionClient(ros.node, GoTo, "mpc/go_to")
    ros.until(client.server_is_ready, "the action")
    driver.tick(2)
    journey = Journey(ros, client, x1=40.0)
    tick_until(driver, journey.ending.done, most=100_000)
    assert journey.ending.result().status == GoalStatus.STATUS_ABORTED
    assert "x1" in journey.ending.result().result.message
    assert driver.tick().phase == "holding"
