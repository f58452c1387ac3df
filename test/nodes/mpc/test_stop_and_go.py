import signal
import time

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.action import ActionClient

from pwmpc_ros import learn
from pwmpc_ros.action import GoTo
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.msg import Plan
from pwmpc_ros.nodes import qos
from pwmpc_ros.scenario.scenario import load_scenario
from support.driver import Driver, RobotDriver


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
        ros.until(lambda: journey.feedback, "feedback")
        driver.tick()
        ros.until(lambda: journey.feedback[-1].phase == "moving", "the new way")
        return journey

    def ending(journey):
        tick_until(driver, lambda: driver.status.phase == "holding")
        ros.until(journey.ending.done, "the result")
        return journey.ending.result()

    ros.start("mpc", lockstep=True)
    driver = Driver(ros, slip_scenario)
    stored = ros.listen(Plan, "trajectory", qos.LATCHED)
    client = ActionClient(ros.node, GoTo, "mpc/go_to")
    ros.until(lambda: client.server_is_ready() and stored, "the action")
    driver.tick(40)
    assert not Journey(ros, client, pxx=1.0).handle.accepted

    # The way begins where the walker is, on the move, and is feasible across its joint.
    first = under_way(4.0)
    ros.until(lambda: stored[-1].states[-8] == pytest.approx(4.0), "the new trajectory")
    way = driver.adapter.trajectory(stored[-1])
    np.testing.assert_allclose(way.states[0, :2], driver.plant.state[:2], atol=0.1)
    assert not violations(slip_scenario.task.between(way), way)
    assert 0 < first.feedback[-1].time_remaining <= way.steps * 0.05
    assert first.feedback[-1].values[0] == pytest.approx(driver.plant.state[0], abs=0.1)
    assert driver.tick(10).phase == "moving"

    second = under_way(1.0)
    ros.until(first.ending.done, "the end of the first goal")
    assert first.ending.result().status == GoalStatus.STATUS_ABORTED
    assert "a new goal" in first.ending.result().result.message
    result = ending(second)
    assert (result.status, result.result.success) == (GoalStatus.STATUS_SUCCEEDED, True)
    assert driver.plant.state[0] == pytest.approx(1.0, abs=1e-3)

    third = under_way(7.0)
    driver.tick(40)
    ros.until(third.handle.cancel_goal_async().done, "the cancellation")
    assert not third.ending.done()
    assert ending(third).status == GoalStatus.STATUS_CANCELED
    assert driver.plant.state[0] < 5
    assert np.abs(driver.plant.state[2:4]).max() < 0.01

    assert "px = 10," in driver.trigger("start").message
    driver.walk()
    assert driver.plant.state[0] == pytest.approx(10, abs=1e-3)


def test_a_noisy_walk_stops_goes_on_and_stops_again_to_be_deactivated(ros):
    scenario = load_scenario("slip", {"plant": {"kind": "continuous", "noise": [0.002, 0.02]}})
    ros.start("mpc", lockstep=True, plant="continuous", stop_timeout=300)
    driver = Driver(ros, scenario)

    def stands_soon():
        told_at = driver.plant.state[0]
        driver.tick()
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
    assert driver.tick(30).phase == "holding"
    assert driver.plant.state == pytest.approx(slip_scenario.task.start, abs=1e-6)

    driver.restart()
    driver.tick(60)
    told_at = driver.plant.state[0]
    assert driver.trigger("stop").success
    assert driver.trigger("reset").success
    tick_until(driver, lambda: driver.status.phase == "holding", most=70)
    assert driver.plant.state[0] == pytest.approx(told_at, abs=1.5)
    assert not driver.status.goal_reached


def test_a_goal_with_no_way_there_is_aborted_and_leaves_the_system_standing(ros):
    ros.start("mpc", scenario="gearbox", lockstep=True)
    driver = Driver(ros, load_scenario("gearbox"))
    client = ActionClient(ros.node, GoTo, "mpc/go_to")
    ros.until(client.server_is_ready, "the action")
    driver.tick(10)
    assert not Journey(ros, client, v=50.0).handle.accepted
    journey = Journey(ros, client, s=-40.0)  # It has no reverse gear.
    tick_until(driver, journey.ending.done)
    assert journey.ending.result().status == GoalStatus.STATUS_ABORTED
    assert "it cannot go there" in journey.ending.result().result.message
    assert driver.tick().phase == "holding"
    assert driver.status.at_rest and "it cannot go there" in driver.status.warning
    assert driver.plant.state[1] == pytest.approx(0, abs=1e-3)


def test_by_default_a_restarted_controller_leaves_a_stopped_robot_where_it_is(ros, slip_scenario):
    first = ros.start("mpc", lockstep=True)
    driver = Driver(ros, slip_scenario)
    driver.tick(70)
    assert driver.trigger("stop").success
    tick_until(driver, lambda: driver.status.phase == "holding", most=70)
    stood = driver.plant.state.copy()
    assert stood[0] > 1.4
    assert first.stop() == 0

    ros.start("mpc", lockstep=True, wait_for_start=None)
    for _ in range(60):
        assert driver.tick().phase == "waiting"
        assert driver.plant.state == pytest.approx(stood, abs=1e-3)
    assert driver.trigger("start").success
    driver.walk()


def test_what_was_learned_is_kept_through_a_stop_and_a_start(ros, tmp_path):
    def best_second():
        places = []
        while not driver.tick().goal_reached and len(places) < 100:
            places.append(driver.plant.state[0])
        return np.max(np.subtract(places[20:], places[:-20]))

    scenario = load_scenario("slip_min_time_dwell")
    learn(scenario, tmp_path / "store", iterations=1)
    ros.start("mpc", scenario=scenario.name, lockstep=True, store=str(tmp_path / "store"))
    driver = Driver(ros, scenario)
    learned = best_second()
    assert learned > 2.5
    assert driver.status.iteration == 1
    driver.restart()
    assert not driver.tick(4).at_rest
    assert driver.trigger("stop").success
    tick_until(driver, lambda: driver.status.phase == "holding")
    assert driver.trigger("start").success
    assert best_second() >= 0.9 * learned


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_mid_walk_brings_the_biped_to_a_stand_first(ros, number):
    mpc = ros.start("mpc", scenario="biped", lockstep=True, stop_timeout=100)
    driver = RobotDriver(ros, load_scenario("biped"))
    tick_until(driver, lambda: driver.plant.state[0] > 1)
    mpc.popen.send_signal(number)
    tick_until(driver, lambda: driver.status.at_rest)
    assert mpc.wait() == 0 and "to a stand first" in mpc.output
    px, py, vx = driver.plant.state[:3]
    assert driver.plant.mode == 0
    assert px < 2 and py > 0.85 and abs(vx) < 0.12


def test_a_second_signal_ends_the_node_at_once(ros, slip_scenario):
    mpc = ros.start("mpc", lockstep=True, stop_timeout=1000)
    driver = Driver(ros, slip_scenario)
    driver.tick(110)
    mpc.popen.send_signal(signal.SIGINT)
    tick_until(driver, lambda: driver.status.phase == "stopping")
    for _ in range(3):  # Two signals in quick succession are one Ctrl-C.
        time.sleep(0.1)
        driver.tick()
    assert "takes no order" in driver.trigger("start").message
    mpc.popen.send_signal(signal.SIGINT)
    # States go on coming, so only the signal can end it before the walker stands.
    while mpc.popen.poll() is None:
        driver.plant.time += 0.05
        driver.publisher.publish(driver.message())
        time.sleep(0.05)
        assert driver.plant.time < 60
    assert mpc.wait() == 0 and "fault" not in mpc.output
