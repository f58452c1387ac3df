import os
import re
import signal

import numpy as np
import psutil
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import Trigger

from pwmpc_ros import learn, run
from pwmpc_ros.cli.main import main
from pwmpc_ros.model.sequence import phases_of
from pwmpc_ros.msg import LearningProgress, Plan
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.graph import nodes_of
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.srv import ImprovePolicy, UseIteration
from pwmpc_ros.storage.store import Store
from support import lanes
from support.driver import Driver, recorded
from support.driving import NOISY
from support.ros import TIMEOUT

SLOW_THE_SECOND_TIME = """
import pathlib, time
from pwmpc_ros.systems.lqr import lqr

def slow():
    first, second = (pathlib.Path(__file__).with_name(name) for name in ("first", "second"))
    if first.exists():
        second.touch()
        time.sleep(1000)
    first.touch()
    return lqr()
"""


def improve(ros, **fields):
    return ros.call(ImprovePolicy, "mpc/improve_policy", **fields)


def begin_to_improve(ros, **fields):
    client = ros.node.create_client(ImprovePolicy, "mpc/improve_policy")
    ros.until(client.service_is_ready, "the service")
    return client.call_async(ImprovePolicy.Request(**fields))


def worker_of(ros, mpc):
    def lowered():
        return [p for p in psutil.Process(mpc.popen.pid).children() if p.nice() > os.nice(0)]

    return ros.until(lowered, "a worker of lower priority")[0]


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_walk_a_call_a_reset_and_a_shorter_walk(ros):
    scenario = load_scenario("slip_min_time")
    progress = ros.listen(LearningProgress, "learning_progress")
    for node in ("mpc", "simulator"):
        ros.start(node, scenario="slip_min_time", lockstep=True)
    (first,) = recorded(ros, scenario, 1)

    reply = improve(ros)
    assert reply.success and reply.improved and reply.accepted_log.endswith("0001.npz")
    assert (reply.steps_before, reply.iteration, reply.refused_logs) == (396, 1, [])
    assert reply.steps_after < reply.steps_before and reply.cost_after < reply.cost_before
    assert ros.until(lambda: progress)[0].stage == "projecting"

    assert ros.call(Trigger, "simulator/reset").success
    second = recorded(ros, scenario, 2)[1]
    assert first.outcome == second.outcome == "reached the goal"
    assert len(second.times) < len(first.times)
    stored = ros.listen(Plan, "trajectory", qos.LATCHED)
    assert len(ros.until(lambda: stored)[0].modes) == reply.steps_after + 1


def test_a_call_in_a_walk_changes_only_the_next_and_can_be_undone(ros, slip_scenario):
    expected = run_episode(slip_scenario.make_controller()).trajectory.inputs
    ros.start("mpc", lockstep=True)
    driver = Driver(ros, slip_scenario)
    driver.tick(20)
    reply = improve(ros, iterations=1, logs=["~no-such-user/walk.csv"])
    assert reply.improved and reply.refused_logs == ["~no-such-user/walk.csv"]
    assert "No such file" in reply.refusal_reasons[0]
    assert np.array_equal(driver.walk()[:-1], expected)

    driver.restart()
    driver.tick(20)
    assert not np.allclose(driver.inputs, expected[:20])

    refusal = ros.call(UseIteration, "mpc/use_iteration", iteration=7)
    assert not refusal.success and "no iteration 7" in refusal.message
    assert ros.call(UseIteration, "mpc/use_iteration", iteration=0).success
    driver.restart()
    driver.tick(20)
    assert np.array_equal(driver.inputs, expected[:20])


def test_the_stores_earlier_trajectories_are_the_safe_set(ros):
    file = ros.folder / "lanes.yaml"
    file.write_text(f"system: '{lanes.__file__}:two_lanes'\ncontroller: {{horizon: 5}}")
    scenario = load_scenario(file)
    store = Store(ros.folder / "store", scenario.task)
    store.begin(lanes.lane(-1, 0.2))
    store.add_iteration(lanes.lane(1, 0.25), "the other side")
    ros.start("mpc", scenario=str(file), store=str(store.folder), lockstep=True)
    driver = Driver(ros, scenario)

    def walks_on_the_earlier_side():
        driver.restart(np.array([3.0, -1.05]))
        for _ in range(15):
            status = driver.tick()
            assert not status.fault and status.violation < 1e-6
        assert driver.plant.state[1] < 0

    walks_on_the_earlier_side()
    store.add_iteration(lanes.lane(1, 0.3125), "faster")
    assert ros.call(UseIteration, "mpc/use_iteration", iteration=2).success
    walks_on_the_earlier_side()


def test_no_tick_waits_for_a_call_and_it_can_be_cancelled(ros, slip_scenario):
    mpc = ros.start("mpc", lockstep=True)
    driver = Driver(ros, slip_scenario)
    assert not driver.trigger("cancel_learning").success
    call = begin_to_improve(ros, iterations=1000)
    worker = worker_of(ros, mpc)
    worker.suspend()  # From here on, the call lasts for as long as this test likes.
    assert driver.tick(50).target_index == 79 and not call.done()
    second = improve(ros)
    assert not second.success and "still at work" in second.message

    assert driver.trigger("cancel_learning").success
    ros.until(call.done, "the reply")
    assert (call.result().success, call.result().message) == (False, "cancelled")
    assert gone(worker)

    call = begin_to_improve(ros, iterations=1000)
    worker_of(ros, mpc).kill()
    ros.until(call.done, "the reply")
    assert not call.result().success and "died" in call.result().message
    assert driver.tick().target_index == 80


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_the_node(ros, number):
    (ros.folder / "slow.py").write_text(SLOW_THE_SECOND_TIME)
    (ros.folder / "slow.yaml").write_text("system: slow.py:slow\ncontroller: {horizon: 4}")
    mpc = ros.start("mpc", scenario=str(ros.folder / "slow.yaml"))
    begin_to_improve(ros)
    worker = worker_of(ros, mpc)
    ros.until((ros.folder / "second").exists, "the worker to be at work")
    if number == signal.SIGINT:
        os.killpg(mpc.popen.pid, number)  # As a terminal does.
        assert mpc.wait() == 0
    else:
        mpc.stop(number)
    ros.until(lambda: gone(worker), "the worker's end")
    assert "Traceback" not in mpc.output


def test_a_generic_system_learns_in_rounds_and_a_new_node_resumes(ros):
    scenario = load_scenario("lqr")
    arguments = {"scenario": "lqr", "learn": "2", "lockstep": "true", "namespace": ""}
    nodes = {spec.executable: ros.launch(spec) for spec in nodes_of("system_sim", arguments)}
    assert nodes.pop("trainer").wait() == 0
    costs = [scenario.task.cost(log.trajectory()) for log in recorded(ros, scenario, 3)]
    assert costs[2] <= costs[1] + 1e-9 and costs[1] < costs[0]
    assert costs[2] == pytest.approx(49.91636, abs=1e-3)
    assert [node.stop() for node in nodes.values()] == [0, 0]

    (folder,) = (ros.folder / "ros/pwmpc_ros/lqr").iterdir()
    learned = Store(folder, scenario.task).latest()
    for options, expected in (
        ({"resume": True}, f"iteration {learned.number} ({learned.steps} steps)"),
        ({"store": str(folder)}, f"iteration {learned.number} ({learned.steps} steps)"),
        ({}, "iteration 0"),
    ):
        node = ros.start("mpc", scenario="lqr", **options)
        ros.until(lambda node=node: "ready" in node.output, "the node")
        assert expected in node.output and node.stop() == 0

    other = ros.start("mpc", store=str(folder))
    assert other.wait() == 2 and "belongs to the system 'lqr'" in other.output


def test_three_rounds_on_a_noisy_plant_each_arrive_under_the_policy(ros):
    file = ros.folder / "short.yaml"
    file.write_text("extends: slip\nparameters: {distance: 2}")
    arguments = {"learn": "3", "plant": "continuous", "noise": "0.002,0.02", "lockstep": "true"}
    arguments["scenario"] = str(file)
    specs = {spec.executable: spec for spec in nodes_of("slip_sim", arguments)}
    reports = ros.listen(DiagnosticArray, "/diagnostics")
    mpc, _, trainer = (ros.launch(specs[name]) for name in ("mpc", "simulator", "trainer"))
    assert trainer.popen.wait(5 * TIMEOUT) == 0
    logs = recorded(ros, load_scenario(file), 4)
    assert [log.outcome for log in logs] == ["reached the goal"] * 4
    shares = re.findall(r"policy_share of ([\d.]+)", mpc.output)
    assert len(shares) == 4
    assert min(map(float, shares)) >= 0.9

    def last_walks_report():
        statuses = [status for report in reports for status in report.status]
        found = [{entry.key: entry.value for entry in status.values} for status in statuses]
        return next((each for each in found if each.get("recorded_episodes") == "4"), None)

    assert ros.until(last_walks_report, "the diagnostics")["policy_share"] == shares[-1]


def test_the_command_the_api_and_the_service_learn_one_gait_from_a_noisy_log(ros, tmp_path):
    def noisy(name, seed):
        return load_scenario(name, {"plant": {**NOISY, "seed": seed}})

    name = "slip_min_time"
    log = str(tmp_path / "log")
    run(noisy("slip", 0), out=log)
    stores = {way: str(tmp_path / way) for way in ("command", "api", "service")}
    command = ["learn", name, "--out", stores["command"]]
    assert main([*command, "--from", log, "--iterations", "0"]) == 0
    assert main([*command, "--iterations", "1"]) == 0  # Only the store tells it of the plant.
    learn(load_scenario(name), stores["api"], logs=[log], iterations=1)
    ros.start("mpc", scenario=name, store=stores["service"], plant="continuous")
    assert improve(ros, logs=[log], iterations=1).success

    gait, *others = (
        Store(folder, load_scenario(name).task).policy().trajectory for folder in stores.values()
    )
    assert gait.steps < 150
    assert all(np.array_equal(gait.states, other.states) for other in others)
    assert min(steps for _, steps in phases_of(gait.modes)[1:-1]) >= 2
    assert sum(run(noisy(name, seed), gait).success for seed in range(1, 21)) >= 19
