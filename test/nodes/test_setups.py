"""What each launch file starts, run for real: by `ros2 launch` where that exists, else directly."""

import re
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from ament_index_python.packages import get_package_share_directory
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from std_srvs.srv import Trigger

from pwmpc_ros.msg import SlipState, Status
from pwmpc_ros.nodes.graph import SETUPS, nodes_of

DRIVER = Path(__file__).parents[2] / "examples" / "slip_driver.py"
OVERRULED = """
/**:
  ros__parameters: {marker_rate: 5}
/**/mpc:
  ros__parameters: {scenario: slip_stairs, lockstep: false, wait_for_start: false, stop_timeout: 3}
/bot/simulator:
  ros__parameters: {scenario: lqr, lockstep: false}
"""


def start(ros, setup, **arguments):
    if SETUPS[setup].rviz_file:
        arguments["rviz"] = "false"
    if shutil.which("ros2") and find_spec("launch_ros"):
        words = [f"{name}:={value}" for name, value in arguments.items()]
        ros.run("ros2", "launch", "pwmpc_ros", f"{setup}.launch.py", *words)
        return
    for node in nodes_of(setup, arguments):
        if not node.lacks():
            ros.launch(node)


def parameters(ros, node, *names):
    reply = ros.call(GetParameters, f"{node}/get_parameters", names=list(names))
    return [parameter_value_to_python(value) for value in reply.values]


def test_each_setup_has_a_launch_file():
    folder = Path(get_package_share_directory("pwmpc_ros"), "launch")
    assert {file.name for file in folder.glob("*.py")} == {f"{name}.launch.py" for name in SETUPS}


@pytest.mark.parametrize(("setup", "scenario"), [("slip_sim", "slip"), ("system_sim", "lqr")])
def test_a_simulation_goes_to_its_goal_unasked(ros, setup, scenario):
    statuses = ros.listen(Status, "status")
    start(ros, setup, scenario=scenario, lockstep="true")
    ros.until(lambda: statuses and statuses[-1].goal_reached, "the goal")


def test_hardware_waits_until_it_is_told_to_start(ros):
    states = ros.listen(SlipState, "state")
    statuses = ros.listen(Status, "status")
    # The driver keeps real time, which a busy machine must not turn into a fault.
    file = ros.folder / "patient.yaml"
    file.write_text("/**/mpc: {ros__parameters: {solve_deadline: 0, state_timeout: 0}}")
    start(ros, "slip_hardware", params_file=str(file))
    ros.run(sys.executable, DRIVER)
    ros.until(lambda: len(statuses) > 20, "a second of ticks")
    assert {status.phase for status in statuses} == {"waiting"}
    assert states[-1].position.x == pytest.approx(0, abs=0.02)
    assert ros.call(Trigger, "mpc/start").success
    ros.until(lambda: statuses[-1].phase == "moving", "the walk")


def test_launch_arguments_win_over_every_section_of_the_parameter_file(ros):
    file = ros.folder / "mine.yaml"
    file.write_text(OVERRULED)
    arguments = {"scenario": "slip", "lockstep": "true", "wait_for_start": "true"}
    start(ros, "slip_sim", namespace="bot", params_file=str(file), **arguments)
    assert parameters(ros, "bot/mpc", *arguments, "stop_timeout") == ["slip", True, True, 3]
    assert parameters(ros, "bot/simulator", "scenario", "lockstep") == ["slip", True]
    assert parameters(ros, "bot/visualiser", "scenario", "marker_rate") == ["slip", 5]


def test_what_no_argument_gives_is_the_files_and_its_scenario_is_that_of_all_nodes(ros):
    file = ros.folder / "mine.yaml"
    file.write_text("/**/mpc: {ros__parameters: {scenario: lqr, wait_for_start: true}}")
    start(ros, "system_sim", params_file=str(file))
    assert parameters(ros, "mpc", "scenario", "wait_for_start") == ["lqr", True]
    assert parameters(ros, "simulator", "scenario") == ["lqr"]


def test_nodes_that_are_started_by_hand_on_different_scenarios_say_so(ros):
    simulators = {}
    for namespace, scenario in (("same", "slip"), ("other", "slip_200hz")):
        simulators[namespace] = ros.start("simulator", namespace, scenario=scenario, lockstep=True)
    for namespace, simulator in simulators.items():
        assert parameters(ros, f"{namespace}/simulator", "lockstep"), simulator.output
    statuses = ros.listen(Status, "same/status")
    ros.start("mpc", "same", lockstep=True)
    ros.until(lambda: statuses and statuses[-1].goal_reached, "the goal")
    ros.start("mpc", "other", autostart=False)
    warning = r"scenario \S*slip_200hz\S*, but /other/mpc runs \S*slip\b"
    ros.until(lambda: re.search(warning, simulators["other"].output), "the warning")
    assert "scenario" not in simulators["same"].output
