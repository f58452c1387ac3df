import signal

import psutil

from pwmpc_ros.nodes.graph import NodeSpec

DEMO = NodeSpec("demo").command()[0]


def test_it_walks_to_the_goal_and_leaves_a_picture(ros):
    demo = ros.run(DEMO, "lockstep:=true", "namespace:=bot", "--out", "my walks")
    assert demo.wait() == 0
    assert "slip: reached the goal after 19.80 s" in demo.output
    assert (ros.cwd / "my walks/demo.png").read_bytes().startswith(b"\x89PNG")
    assert "Traceback" not in demo.output


def test_it_shows_progress_and_a_signal_ends_every_node(ros):
    demo = ros.run(DEMO)
    ros.until(lambda: "/396" in demo.output, "the progress bar")
    nodes = psutil.Process(demo.popen.pid).children()
    assert demo.stop(signal.SIGTERM) == 0
    assert nodes and not any(node.is_running() for node in nodes)
    assert "slip: interrupted" in demo.output and "Traceback" not in demo.output


def test_it_fails_when_a_node_does_or_an_argument_is_unknown(ros):
    unknown = ros.run(DEMO, "lockstp:=true")
    failing = ros.run(DEMO, "lockstep:=perhaps")
    assert unknown.wait() == 2 and "Did you mean 'lockstep'" in unknown.output
    assert failing.wait() == 1 and "must be true or false" in failing.output
