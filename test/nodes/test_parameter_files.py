import pytest
import rclpy

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes.parameter_files import ParameterFile, check_parameter_files
from pwmpc_ros.nodes.parameters import declare

WAIT = "{ros__parameters: {wait_for_start: true}}"
GO = "{ros__parameters: {wait_for_start: false}}"


def checked(ros, text, namespace="/lab/bot"):
    """Return whether ROS gave the node the file's setting, once the file has passed the check."""
    file = ros.folder / "my nodes.yaml"
    file.write_text(text)
    arguments = ["--ros-args", "--params-file", str(file)]
    node = rclpy.create_node("mpc", namespace=namespace, context=ros.context, cli_args=arguments)
    ros.callback(node.destroy_node)
    waits = declare(node, "wait_for_start", False, "")
    check_parameter_files(node, arguments)
    return waits


@pytest.mark.parametrize("key", ["mpc", "/mpc"])
def test_a_key_that_the_namespace_defeats_is_refused(ros, key):
    with pytest.raises(PwmpcError, match=r"my nodes.yaml has settings for /mpc, .* '/\*\*/mpc'"):
        checked(ros, f"{key}: {WAIT}")
    assert checked(ros, f"{key}: {WAIT}", namespace="")


@pytest.mark.parametrize(
    "text",
    [
        f"/**: {WAIT}",
        f"/**/mpc: {WAIT}",
        f"/*/bot/mpc: {WAIT}",
        f"lab/bot/mpc: {WAIT}",
        f"/lab: {{bot: {{mpc: {WAIT}}}}}",
        f"/**: {{mpc: {WAIT}}}",
        f"mpc: {WAIT}\n/lab/bot/mpc: {WAIT}",
    ],
)
def test_what_ros_takes_passes_in_silence(ros, capfd, text):
    assert checked(ros, text)
    assert "my nodes.yaml" not in capfd.readouterr().err


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (f"/*/mpc: {WAIT}", "settings for /*/mpc, but this node is /lab/bot/mpc"),
        ("/**/mpc: {ros__parameters: {wait_for_strt: true}}", "Did you mean 'wait_for_start'"),
    ],
)
def test_other_settings_that_are_lost_get_a_warning(ros, capfd, text, warning):
    assert not checked(ros, text)
    assert warning in capfd.readouterr().err


@pytest.mark.parametrize(
    ("text", "waits"),
    [
        (f"/**: {GO}\n/**/mpc: {WAIT}", True),
        (f"/**/mpc: {WAIT}\n/**: {GO}", False),
        (f"/**: {GO}\n/**: {WAIT}", True),
        (f"/**: {GO}\n/lab/bot/mpc: {WAIT}\n/**: {GO}", True),
        (f"/**: {GO}\n/**/simulator: {WAIT}", False),
    ],
)
def test_a_launch_reads_from_a_file_what_ros_gives_the_node(ros, text, waits):
    assert checked(ros, text) is waits
    settings = ParameterFile(ros.folder / "my nodes.yaml").settings_of("/lab/bot/mpc")
    assert settings == {"wait_for_start": str(waits).lower()}


def test_the_controller_ends_rather_than_set_off(ros):
    file = ros.folder / "mine.yaml"
    file.write_text(f"mpc: {WAIT}")
    mpc = ros.start("mpc", "bot", files=[file], scenario="lqr")
    assert mpc.wait() == 2
    assert f"error: {file}" in mpc.output
