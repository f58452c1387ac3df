import inspect
import json
import signal

import psutil
import pytest

from pwmpc_ros.nodes.graph import NodeSpec
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.storage.logs import read_logs
from support import relay

DEMO = NodeSpec("demo").command()[0]


def test_it_walks_to_the_goal_and_leaves_a_picture(ros):
    demo = ros.run(DEMO, "lockstep:=true", "namespace:=bot", "--out", "my walks")
    assert demo.wait() == 0
    assert "slip: reached the goal after 12.60 s" in demo.output
    assert (ros.cwd / "my walks/demo.png").read_bytes().startswith(b"\x89PNG")
    assert "Traceback" not in demo.output


def test_it_shows_progress_and_a_signal_ends_every_node(ros):
    demo = ros.run(DEMO)
    ros.until(lambda: "/252" in demo.output, "the progress bar")
    nodes = psutil.Process(demo.popen.pid).children()
    assert demo.stop(signal.SIGTERM) == 0
    assert nodes and not any(node.is_running() for node in nodes)
    assert "slip: interrupted" in demo.output and "Traceback" not in demo.output


@pytest.mark.skipif(not NodeSpec("rviz2", package="rviz2").lacks(), reason="rviz2 is installed")
def test_with_no_rviz_it_warns_and_walks(ros):
    demo = ros.run(DEMO, "lockstep:=true", "rviz:=true")
    assert demo.wait() == 0
    assert "skipped rviz2: rviz2 is not installed" in demo.output
    assert "reached the goal" in demo.output


def test_it_fails_when_a_node_does_or_an_argument_is_unknown(ros):
    unknown = ros.run(DEMO, "lockstp:=true")
    failing = ros.run(DEMO, "lockstep:=perhaps")
    missing = ros.run(DEMO, "scenario:=nope")
    assert missing.wait() == 2 and "'nope'" in missing.output
    assert unknown.wait() == 2 and "Did you mean 'lockstep'" in unknown.output
    assert failing.wait() == 1 and "must be true or false" in failing.output


def test_noise_alone_gives_the_controller_the_tolerance_of_a_noisy_plant(ros):
    demo = ros.run(DEMO, "lockstep:=true", "noise:=0.002,0.02")
    assert demo.wait() == 0
    assert "slip: reached the goal" in demo.output


def test_a_system_with_no_inputs_is_driven_and_recorded(ros):
    (ros.cwd / "room.py").write_text(inspect.getsource(relay))
    (ros.cwd / "room.yaml").write_text(json.dumps({"system": "room.py", **relay.SETTINGS}))
    demo = ros.run(DEMO, "scenario:=room.yaml", "lockstep:=true", "store:=store")
    assert demo.wait() == 0
    ((_, log),) = read_logs(ros.cwd / "store", load_scenario(relay.room()).task.model)
    assert log.outcome == "reached the goal"
    assert log.inputs.shape == (len(log.times), 0)
    assert set(log.modes) == {0, 1}
