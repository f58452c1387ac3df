import math
import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from pwmpc_ros.model.signals import Command
from pwmpc_ros.nodes.adapter import Adapter
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.srv import Push
from pwmpc_ros.storage.messages import seconds

RELIABLE = QoSProfile(depth=1000)  # Deep enough to lose no state while this process stalls.


class Peer:
    """Starts a simulator, and takes the controller's place once it is already publishing."""

    def __init__(self, ros, scenario, kind="slip", **parameters):
        self.ros = ros
        self.adapter = Adapter(scenario.task.model, kind)
        self.process = ros.start("simulator", "bot", scenario=scenario.name, **parameters)
        self.states = ros.listen(self.adapter.State, "bot/state", RELIABLE)
        self.commands = ros.publisher(self.adapter.Command, "bot/command")
        ros.until(lambda: len(self.states) > 1, "the first state, and its repeat")

    @property
    def latest(self):
        return self.adapter.observation(self.states[-1])

    def answer(self, inputs, valid_for=0.15):
        """Answer the latest state, again if need be, until the plant has moved on."""
        state = self.states[-1]
        time = seconds(state.header.stamp)
        sent_at = None
        message = self.adapter.command_message(Command(time, inputs, valid_for), state.header)

        def moved_on():
            nonlocal sent_at
            if sent_at != (sent_at := len(self.states)):
                self.commands.publish(message)
            return self.latest.time > time

        self.ros.until(moved_on, "the next state")

    def call(self, kind, service, **fields):
        return self.ros.call(kind, f"bot/simulator/{service}", **fields)


def test_lockstep_waits_for_each_answer_and_takes_a_push_and_a_reset(ros, slip_scenario):
    peer = Peer(ros, slip_scenario, lockstep=True)
    plant = slip_scenario.make_plant()
    clock = ros.listen(Clock, "/clock")
    assert {seconds(state.header.stamp) for state in peer.states} == {0}
    assert peer.latest.answered is None

    for names, values, reason in [
        (["vz"], [1.0], "unknown state"),
        (["vx"], [math.nan], "finite"),
        (["vx", "vy"], [1.0], "a value for each"),
    ]:
        reply = peer.call(Push, "push", names=names, values=values)
        assert not reply.success and reason in reply.message
    assert peer.call(Push, "push", names=["vy", "vx"], values=[0.1, 0.2]).success

    for tick, inputs in enumerate(np.array([[1.0, 0, 0, 2], [-1, 0.5, 0, 0], [0, 0.5, 0, 0]])):
        peer.answer(inputs)
        plant.apply(Command(plant.time, inputs, 0.15))
        plant.advance()
        if tick == 0:
            plant.push(np.array([0, 0, 0.2, 0.1, 0, 0, 0, 0]))
        assert np.array_equal(peer.latest.state, plant.state)
        assert peer.latest.mode == plant.mode
        assert peer.latest.answered == pytest.approx(0.05 * tick)
    assert peer.states[-1].left_contact and not peer.states[-1].right_contact
    ros.until(lambda: clock and seconds(clock[-1].clock) == 0.15, "the clock")

    # Neither a bad command nor one from the last episode moves it.
    stale = peer.adapter.command_message(Command(0.15, np.zeros(4), 1), peer.states[-1].header)
    assert peer.call(Trigger, "reset").success
    reports = ros.listen(DiagnosticArray, "/diagnostics")
    peer.commands.publish(stale)
    peer.commands.publish(peer.adapter.Command(stiffness_delta=math.nan, valid_for=1.0))

    def counts():
        return {entry.key: entry.value for entry in reports[-1].status[0].values}

    ros.until(lambda: reports and counts()["refused_commands"] == "1", "the refusal")
    assert counts()["ticks"] == "3" and counts()["late_ticks"] == "0"
    assert (peer.latest.time, peer.latest.answered) == (0, None)
    assert np.array_equal(peer.latest.state, slip_scenario.task.start)
    assert peer.process.stop(signal.SIGINT) == 0 and "Traceback" not in peer.process.output


def test_in_real_time_the_last_command_of_a_dead_controller_expires(ros, slip_scenario):
    peer = Peer(ros, slip_scenario)
    reports = ros.listen(DiagnosticArray, "/diagnostics")
    peer.answer(np.array([0, 0, 0, 0.5]), valid_for=0.15)
    ros.until(lambda: peer.latest.time >= 0.3)
    heights = {round(seconds(s.header.stamp) / 0.05): s.right_foot.z for s in peer.states}
    # It acts in the period of the state that it answers, and in two more.
    assert [heights[tick] for tick in range(6)] == pytest.approx([0, 0.025, 0.05] + [0.075] * 3)
    assert peer.latest.answered == peer.latest.applied_at == 0

    ros.until(lambda: reports and reports[-1].status[0].values[1].value != "0", "late ticks")
    ticks, late, _ = (int(entry.value) for entry in reports[-1].status[0].values)
    assert late >= ticks - 1
    assert peer.process.stop(signal.SIGTERM) == 0 and "Traceback" not in peer.process.output


def test_plant_parameters_give_the_same_plant_as_the_scenarios_keys(ros):
    keys = {"kind": "continuous", "noise": [0.002, 0.02], "mass_scale": 2, "delay": 0.01, "seed": 3}
    scenario = load_scenario("slip", {"plant": {**keys, "drop": 0.3}})
    typed = {"plant": "continuous", "noise": "2e-3, 2e-2", "mass_scale": 2, "delay": "1e-2"}
    peer = Peer(ros, scenario, lockstep=True, seed=3, drop=0.3, **typed)
    plant = scenario.make_plant()
    lost = 0
    for _ in range(8):
        while (expected := plant.observe()) is None:
            lost += 1
            plant.advance()
        assert peer.latest.time == pytest.approx(expected.time)
        assert np.array_equal(peer.latest.state, expected.state)
        assert np.array_equal(peer.latest.noise, expected.noise)
        peer.answer(np.array([1.0, 0, 0, 0]))
        plant.apply(Command(plant.time, np.array([1.0, 0, 0, 0]), 0.15))
        plant.advance()
    assert lost


def test_another_system_runs_on_the_generic_messages(ros):
    scenario = load_scenario("lqr")
    peer = Peer(ros, scenario, "generic", lockstep=True)
    model = scenario.task.model
    peer.answer(np.array([0.5]), valid_for=10.0)
    assert tuple(peer.states[-1].names) == model.state_names
    assert list(peer.states[-1].values) == pytest.approx([-4.0, 0.45])


def test_a_users_plant_runs_with_noise_by_name(ros, tmp_path):
    (tmp_path / "drift.py").write_text(
        "from pwmpc_ros import CustomPlant\n"
        "class Drift(CustomPlant):\n"
        "    def step(self, state, inputs, seconds):\n"
        "        return state + inputs[0]\n"
    )
    parameters = {"plant": f"{tmp_path}/drift.py:Drift", "noise": "x2=1e-6"}
    peer = Peer(ros, load_scenario("lqr"), "generic", lockstep=True, **parameters)
    start = peer.latest.state
    peer.answer(np.array([0.5]), valid_for=10.0)
    assert peer.latest.state == pytest.approx(start + 0.5, abs=1e-4)
    assert peer.latest.noise.tolist() == [0, 1e-6]


def test_bad_input_is_one_line_and_exit_code_2(ros):
    cases = {
        "slipp": ros.start("simulator", scenario="slipp"),
        "'drop' is 2; it must be a number from 0 to 1": ros.start("simulator", drop=2),
        "system_sim.launch.py": ros.start("simulator", scenario="lqr", messages="slip"),
    }
    for cause, process in cases.items():
        assert process.wait() == 2
        (line,) = process.output.splitlines()
        assert cause in line
