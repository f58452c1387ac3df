import sys
from pathlib import Path

import pytest

from pwmpc_ros.msg import SlipCommand, SlipState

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
    states, state = ros.publisher(SlipState, "state"), SlipState()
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
