import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import DescribeParameters, ListParameters

from pwmpc_ros.msg import Plan, Status
from pwmpc_ros.nodes import qos
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.storage.messages import seconds
from support.driver import Driver, recorded


@pytest.mark.parametrize("order", [("simulator", "mpc"), ("mpc", "simulator")])
def test_in_lockstep_the_nodes_give_the_rollout_of_the_command_line(ros, slip_scenario, order):
    expected = run_episode(slip_scenario.make_controller(), slip_scenario.make_plant()).trajectory
    statuses = ros.listen(Status, "status")
    plans = ros.listen(Plan, "plan")
    ros.start(order[0], lockstep=True)
    topic = "state" if order[0] == "simulator" else "command"
    ros.until(lambda: ros.node.count_publishers(topic), "the first node")
    ros.start(order[1], lockstep=True)
    ros.until(lambda: statuses and statuses[-1].goal_reached and plans, "the goal")

    (log,) = recorded(ros, slip_scenario, 1)
    assert log.outcome == "reached the goal"
    np.testing.assert_allclose(log.states, expected.states, rtol=0, atol=1e-12)
    np.testing.assert_allclose(log.inputs[:-1], expected.inputs, rtol=0, atol=1e-12)
    assert np.array_equal(log.modes, expected.modes)

    tick = round(seconds(plans[0].header.stamp) / 0.05)
    assert np.allclose(plans[0].states[:8], log.states[min(tick, expected.steps)], atol=1e-3)
    stored = ros.listen(Plan, "trajectory", qos.LATCHED)
    ros.until(lambda: stored, "the stored trajectory")
    assert np.array_equal(
        stored[0].states, slip_scenario.make_controller().trajectory.states.ravel()
    )


def test_a_managed_controller_answers_only_while_it_is_active(ros, slip_scenario):
    def change(transition):
        assert ros.call(
            ChangeState, "mpc/change_state", transition=Transition(id=transition)
        ).success
        return ros.call(GetState, "mpc/get_state").current_state.label

    mpc = ros.start("mpc", autostart=False, lockstep=True, stop_timeout=0.1)
    driver = Driver(ros, slip_scenario)
    assert ros.call(GetState, "mpc/get_state").current_state.label == "unconfigured"
    assert change(Transition.TRANSITION_CONFIGURE) == "inactive"
    assert driver.diagnostics(lambda status, _: status.message == "inactive")
    assert ros.node.count_subscribers("state") == 0

    assert change(Transition.TRANSITION_ACTIVATE) == "active"
    again = Transition(id=Transition.TRANSITION_CONFIGURE)
    assert not ros.call(ChangeState, "mpc/change_state", transition=again).success
    status = driver.tick(5)
    assert (status.phase, status.target_index, status.horizon) == ("moving", 34, 30)
    assert status.candidates == 1 and status.solve_time > 0 and not status.fallback
    report, _ = driver.diagnostics(lambda _, values: values["ticks"] == "5")
    assert report.level != DiagnosticStatus.ERROR and report.hardware_id == "slip"

    assert change(Transition.TRANSITION_DEACTIVATE) == "inactive"
    ros.until(lambda: ros.node.count_subscribers("state") == 0, "it to stop listening")
    assert recorded(ros, slip_scenario, 1)[0].outcome == "aborted: it was told to stop"
    assert "has not come to a stand within 0.1 s" in mpc.output
    assert change(Transition.TRANSITION_ACTIVATE) == "active"
    driver.restart()
    assert driver.tick().target_index == 30

    names = ros.call(ListParameters, "mpc/list_parameters").result.names
    ours = [
        name for name in names if name not in ("use_sim_time", "start_type_description_service")
    ]
    described = ros.call(DescribeParameters, "mpc/describe_parameters", names=ours).descriptors
    assert len(described) >= 10 and all(each.description for each in described)
    assert change(Transition.TRANSITION_ACTIVE_SHUTDOWN) == "finalized"
    assert mpc.stop() == 0


def test_by_default_it_holds_the_start_until_it_is_told_to_go(ros, slip_scenario):
    ros.start("mpc", lockstep=True, wait_for_start=None)
    driver = Driver(ros, slip_scenario)
    driver.restart(slip_scenario.task.start + np.array([0, -0.002, 0, 0, 0, 0, 0, 0]))
    assert driver.tick(150).phase == "waiting"
    assert np.linalg.norm(driver.plant.state - slip_scenario.task.start) < 0.02
    assert driver.trigger("start").success
    assert driver.tick().phase == "moving"
    assert "it is moving" in driver.trigger("start").message
    driver.walk()
    (log,) = recorded(ros, slip_scenario, 1)
    assert log.times[0] == pytest.approx(150 * 0.05)
