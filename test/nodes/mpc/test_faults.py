import math
import re
import signal

import numpy as np
import psutil
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from std_srvs.srv import Trigger

from pwmpc_ros.msg import SlipState, Status
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.storage.csv_files import write_trajectory
from pwmpc_ros.storage.store import Store
from pwmpc_ros.storage.store_format import read_record
from support.driver import Driver, recorded


@pytest.fixture(scope="module")
def clean_inputs(slip_scenario):
    return run_episode(slip_scenario.make_controller()).trajectory.inputs


def scenario_file(ros, text):
    path = ros.folder / "mine.yaml"
    path.write_text(text)
    return str(path)


def test_bad_states_are_dropped_and_counted_and_leave_no_trace(ros, slip_scenario, clean_inputs):
    ros.start("mpc", lockstep=True)
    driver = Driver(ros, slip_scenario)
    driver.tick(20)
    spoiled = driver.message()
    overtaken = driver.message()
    spoiled.velocity.x = math.nan
    overtaken.header.stamp.sec = 0
    overtaken.header.stamp.nanosec = 900_000_000
    for count, message in enumerate((spoiled, overtaken), 1):
        driver.commands.clear()
        driver.publisher.publish(message)
        report, _ = driver.diagnostics(lambda _, v, count=count: v["dropped_states"] == str(count))
        assert report.level == DiagnosticStatus.WARN
        # The answer to a repeat of the last good state may still arrive.
        assert message.header.stamp not in [command.header.stamp for command in driver.commands]
    driver.tick(20)
    assert np.array_equal(driver.inputs, clean_inputs[:40])


def test_a_clock_that_jumps_back_begins_a_new_episode(ros, slip_scenario, clean_inputs):
    ros.start("mpc", lockstep=True)
    driver = Driver(ros, slip_scenario)
    driver.tick(50)
    driver.restart()
    driver.tick(50)
    assert np.array_equal(driver.inputs, clean_inputs[:50])
    (log,) = recorded(ros, slip_scenario, 1)
    assert (log.outcome, len(log.times)) == ("aborted: the clock jumped back", 50)


def test_the_gait_keeps_to_the_plants_time_when_states_are_lost(ros, slip_scenario):
    ros.start("mpc", lockstep=True)
    driver = Driver(ros, slip_scenario)
    driver.tick(8)
    for _ in range(4):  # One state is lost in the middle of each swing.
        driver.plant.advance()
        status = driver.tick(17)
    tick = round(driver.plant.time / 0.05) - 1
    assert status.target_index - status.horizon == tick
    driver.walk()


def test_stale_states_are_a_fault_that_lasts_until_a_reset(ros, slip_scenario):
    ros.start("mpc", state_timeout=1, solve_deadline=0)
    driver = Driver(ros, slip_scenario)
    driver.tick(3)
    ros.until(lambda: "stale states" in driver.statuses[-1].fault, "the fault")
    report, _ = driver.diagnostics(lambda status, _: "stale states" in status.message)
    assert report.level == DiagnosticStatus.ERROR
    assert {each.key: each.value for each in report.values}["fault_code"] == "timeout"
    assert driver.exchange(driver.message()) is None and driver.status.phase == "fault"
    assert driver.status.fault_code == "timeout"
    assert recorded(ros, slip_scenario, 1)[0].outcome.startswith("fault: stale states")

    assert driver.trigger("reset").success
    driver.restart()
    driver.plant.time = 100.0  # A robot's clock goes on.
    assert driver.exchange(driver.message()) and driver.status.target_index == 30


def test_late_solves_give_way_to_the_last_plan_and_then_to_a_fault(ros, slip_scenario):
    ros.start("mpc", solve_deadline="1e-9", state_timeout=0)
    driver = Driver(ros, slip_scenario)
    model = slip_scenario.task.model
    driver.restart(slip_scenario.task.start + np.array([0, -0.01, 0.02, 0, 0, 0, 0, 0]))
    assert driver.tick().fallback and not driver.status.fault
    for _ in range(100):
        if driver.tick().fault:
            break
    assert driver.status.phase == "fault"
    assert np.all((model.lower[8:] <= driver.inputs) & (driver.inputs <= model.upper[8:]))
    assert driver.diagnostics(lambda _, values: int(values["fallback_ticks"]) > 0)


def test_hopeless_states_get_no_bad_command_and_a_restarted_plant_is_served(ros, slip_scenario):
    mpc = ros.start("mpc", lockstep=True)
    driver = Driver(ros, slip_scenario)
    driver.tick(10)
    driver.plant.push(np.array([0, -0.6, -4, -4.5, 0, 0, 0, 0]))
    assert driver.tick(60).fault
    assert recorded(ros, slip_scenario, 1)[0].outcome == f"fault: {driver.status.fault}"

    driver.restart()
    assert driver.tick(5).phase == "moving"
    overflowing = driver.message()
    overflowing.position.x = overflowing.velocity.x = 1e300
    command = driver.exchange(overflowing)
    assert driver.status.fault or driver.status.fallback
    assert command is None or np.abs(driver.adapter.command(command).inputs).max() <= 10

    driver.restart(slip_scenario.task.start + np.array([0, -0.75, 0, 0, 0, 0, 0, 0]))
    assert driver.tick().violation > 0.01
    assert re.search(r"first state is not feasible: .*py >= 0\.15.* by 0\.05", mpc.output)
    driver.diagnostics(lambda _, values: re.search("step [0-9]+", values["worst_violation"]))

    driver.plant.time = 1e9  # A clock that is set for the first time.
    assert driver.exchange(driver.message()) or driver.status.fault


def test_a_bad_trajectory_file_names_the_constraint_the_step_and_the_amount(ros, slip_scenario):
    first = slip_scenario.first_trajectory()
    bad = type(first)(first.states, first.inputs.copy(), first.modes)
    bad.inputs[1, 1] = 12.5  # No foot is in the air, so this breaks only its bound.
    write_trajectory(ros.folder / "gait.csv", slip_scenario.task.model, bad)
    file = scenario_file(ros, "extends: slip\nfirst_trajectory: {file: gait.csv}")
    mpc = ros.start("mpc", scenario=file)
    assert mpc.wait() == 2 and "Traceback" not in mpc.output
    assert all(part in mpc.output for part in ("vz <= 10", "step 1", "2.5"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_a_solve_ends_cleanly_and_saves_the_episode(ros, number):
    # On IPOPT and in lockstep, the node is in a solve nearly all of the time.
    file = scenario_file(ros, "extends: slip\ncontroller: {solver: ipopt}")
    statuses = ros.listen(Status, "status")
    mpc = ros.start("mpc", scenario=file, lockstep=True, stop_timeout=0)
    ros.start("simulator", lockstep=True)
    ros.until(lambda: statuses and statuses[-1].target_index > 35, "a few ticks")
    assert mpc.stop(number) == 0 and "Traceback" not in mpc.output
    folder = next((ros.folder / "ros" / "pwmpc_ros" / "mine").iterdir())
    log = read_record(Store(folder, load_scenario(file).task).episodes()[0]).log
    assert log.outcome == "aborted: it was told to stop" and len(log.times) > 5


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_a_compile_ends_cleanly_and_leaves_nothing(ros, number):
    compiler = ros.folder / "slow-cc"
    started = ros.folder / "started"
    compiler.write_text('#!/bin/sh\necho $$ >"$STARTED"\nexec sleep 300\n')
    compiler.chmod(0o755)
    cache = ros.folder / "cache"
    ros.env.update(CC=str(compiler), STARTED=str(started), PWMPC_CACHE_DIR=str(cache))
    mpc = ros.start("mpc", scenario="lqr")
    pid = ros.until(lambda: started.exists() and started.read_text(), "the compiler")
    assert mpc.stop(number) == 0 and "Traceback" not in mpc.output
    assert "compiling the solver" in mpc.output
    assert not psutil.pid_exists(int(pid)) and not list(cache.glob("draft-*"))


def test_two_controllers_start_at_once_on_a_cold_cache(ros):
    ros.env["PWMPC_CACHE_DIR"] = str(ros.folder / "cache")
    nodes = [ros.start("mpc", name, scenario="lqr", lockstep=True) for name in "ab"]
    a, b = (Driver(ros, load_scenario("lqr"), name).walk() for name in "ab")
    assert np.array_equal(a, b)
    assert all("on the compiled solver" in node.output for node in nodes)
    assert not list(ros.cwd.iterdir())


def test_a_controller_that_is_killed_in_mid_walk_resumes_when_restarted(ros, slip_scenario):
    first = ros.start("mpc", lockstep=True)
    driver = Driver(ros, slip_scenario)
    driver.tick(205)
    first.stop(signal.SIGKILL)
    ros.start("mpc", lockstep=True)
    assert driver.tick().target_index == pytest.approx(205 + 30, abs=2)
    driver.walk()


def test_a_controller_that_is_restarted_in_real_time_is_never_silent(ros):
    statuses = ros.listen(Status, "status")
    states = ros.listen(SlipState, "state")
    file = scenario_file(ros, "extends: slip\nparameters: {distance: 2}")
    first = ros.start("mpc", scenario=file, wait_for_start=True)
    ros.start("simulator", scenario=file)
    ros.until(lambda: statuses and states, "both nodes")  # DDS may take longer than the walk.
    assert ros.call(Trigger, "mpc/start").success
    ros.until(lambda: statuses[-1].phase == "moving", "the start")
    ros.until(lambda: statuses[-1].target_index > 40, "a few ticks")
    first.stop(signal.SIGKILL)
    second = ros.start("mpc", scenario=file)
    ros.until(lambda: statuses[-1].goal_reached or statuses[-1].fault, "the goal or a fault")
    if statuses[-1].fault:
        ros.until(lambda: statuses[-1].fault in second.output, "the fault in the log")
    else:
        assert states[-1].position.x == pytest.approx(2, abs=0.01)
