"""A driver, and the names on the ROS graph, of release 0.1.0 work after the upgrade steps."""

import sys
from pathlib import Path

from rcl_interfaces.srv import ListParameters

RELEASE = Path(__file__).parents[1] / "release" / "v0_1"
SCENARIO = str(RELEASE / "driven_walk.yaml")
PARAMETERS = {
    "mpc": "scenario messages plant lockstep solve_deadline state_timeout autostart wait_for_start "
    "store resume",
    "simulator": "scenario messages plant lockstep mass_scale stiffness_scale noise delay drop "
    "ground seed",
}
SERVICES = {
    "/mpc/start": "std_srvs/srv/Trigger",
    "/mpc/reset": "std_srvs/srv/Trigger",
    "/mpc/set_goal": "pwmpc_ros/srv/SetGoal",
    "/mpc/improve_policy": "pwmpc_ros/srv/ImprovePolicy",
    "/mpc/cancel_learning": "std_srvs/srv/Trigger",
    "/mpc/use_iteration": "pwmpc_ros/srv/UseIteration",
    "/mpc/change_state": "lifecycle_msgs/srv/ChangeState",
    "/simulator/reset": "std_srvs/srv/Trigger",
    "/simulator/push": "pwmpc_ros/srv/Push",
}
TOPICS = {
    "/state": "pwmpc_ros/msg/SlipState",
    "/command": "pwmpc_ros/msg/SlipCommand",
    "/status": "pwmpc_ros/msg/Status",
    "/plan": "pwmpc_ros/msg/Plan",
    "/trajectory": "pwmpc_ros/msg/Plan",
    "/learning_progress": "pwmpc_ros/msg/LearningProgress",
    "/goal_pose": "geometry_msgs/msg/PoseStamped",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    "/clock": "rosgraph_msgs/msg/Clock",
}


def test_the_driver_walks_to_its_goal(ros):
    ros.start("mpc", scenario=SCENARIO, plant="continuous", messages="slip", lockstep=True)
    driver = ros.run(sys.executable, RELEASE / "driver.py")
    ros.until(lambda: driver.popen.poll() is not None, "the driver's end")
    assert "holding at x = 1.8" in driver.output
    assert driver.wait() == 0


def test_every_topic_service_and_parameter_is_still_there(ros):
    for node in PARAMETERS:
        ros.start(node, scenario=SCENARIO, lockstep=True)

    def listed(wanted, found):
        return {(name, kind) for name, kinds in found for kind in kinds} >= set(wanted.items())

    ros.until(lambda: listed(SERVICES, ros.node.get_service_names_and_types()), "the services")
    ros.until(lambda: listed(TOPICS, ros.node.get_topic_names_and_types()), "the topics")
    for node, names in PARAMETERS.items():
        declared = ros.call(ListParameters, f"{node}/list_parameters").result.names
        assert set(names.split()) <= set(declared)
