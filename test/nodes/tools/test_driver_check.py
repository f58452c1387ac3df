import sys
from pathlib import Path

import pytest

from pwmpc_ros.msg import SlipCommand, SlipState
from pwmpc_ros.nodes.adapter import Adapter
from support.bench_driver import Habits, scenario_for, walk

EXAMPLE = Path(__file__).parents[3] / "examples" / "slip_driver.py"


def test_the_example_driver_passes_the_check_and_lets_a_command_expire(ros):
    driver = ros.run(sys.executable, EXAMPLE, "--ros-args", "-r", "__ns:=/bot")
    check = ros.run("pwmpc", "check-driver", "--namespace=bot", "--duration=2", "--timeout=100")
    states = ros.listen(SlipState, "bot/state")
    assert check.wait() == 0, check.output
    assert "Hz, for 20 Hz" in check.output and "no breach" in check.output
    assert "lift-off   unknown until a controller lifts a foot" in check.output

    commands = ros.publisher(SlipCommand, "bot/command")
    ros.until(lambda: states)
    lift = SlipCommand(header=states[-1].header, valid_for=0.1, right_foot_velocity_z=0.5)
    ros.until(lambda: commands.publish(lift) or states[-1].last_command.applied, "the echo")
    echoed = len(states)
    ros.until(lambda: len(states) > echoed + 5)
    last = states[-1]
    assert last.last_command.state_stamp == lift.header.stamp
    assert last.left_contact and not last.right_contact
    assert last.right_foot.z == pytest.approx(0.025, abs=2e-4)  # It rose once it had unloaded.
    assert driver.stop() == 0


def test_a_driver_that_breaks_the_contract_is_told_how(ros):
    check = ros.run("pwmpc", "check-driver", "--duration=1", "--timeout=100")
    silent = ros.run("pwmpc", "check-driver", "--namespace=elsewhere", "--timeout=0.1")
    states = ros.publisher(SlipState, "state")
    state = SlipState()
    state.header.frame_id = "map"

    def checked():
        state.header.stamp.sec += 1
        state.position.z = float("nan") if state.header.stamp.sec % 5 == 0 else 0.85
        states.publish(state)
        return check.popen.poll() is not None

    ros.until(checked)
    assert check.wait() == 1
    for breach in ("'map'", "neither foot", "py is nan", "nobody subscribes", "every 1000.0 ms"):
        assert breach in check.output
    assert silent.wait() == 1 and "/elsewhere/state" in silent.output


def test_it_measures_a_drivers_liftoff_time_and_says_what_to_set(ros):
    habits = Habits(rate=40, liftoff_time=0.0)
    scenario = scenario_for(habits)
    walked = walk(scenario, habits, seed=0, seconds=2)
    adapter = Adapter(scenario.task.model)
    check = ros.run("pwmpc", "check-driver", "--duration=3", "--timeout=100")
    states = ros.publisher(SlipState, "state")
    commands = ros.publisher(SlipCommand, "command")
    ros.listen(SlipCommand, "command")
    answers = {command.answers: command for command in walked.commands}
    unsent = list(walked.observations)

    def replayed():
        if unsent:
            message = adapter.state_message(unsent[0])
            states.publish(message)
            if command := answers.get(unsent.pop(0).time):
                commands.publish(adapter.command_message(command, message.header))
        return check.popen.poll() is not None

    ros.until(replayed)
    assert check.wait() == 1
    (breach,) = [line for line in check.output.splitlines() if line.startswith("BREACH")]
    assert "not 50 ms: set `parameters.liftoff_time` to 0.00" in breach
