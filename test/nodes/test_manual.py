from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import ListParameters

from pwmpc_ros.nodes.graph import ARGUMENTS

DOCS = Path(__file__).parents[2] / "docs"
OF_EVERY_NODE = {"use_sim_time", "start_type_description_service", "parameter_events", "rosout"}


def test_the_manual_names_every_argument_topic_service_parameter_and_diagnostic(ros):
    manual = "".join((DOCS / page).read_text("utf-8") for page in ("ros.md", "ros-controller.md"))
    reports = ros.listen(DiagnosticArray, "/diagnostics")
    nodes = ("mpc", "simulator", "visualiser")
    for node in nodes:
        ros.start(node, lockstep=True, hold_for_recorder=True)

    def statuses():
        return {status.name: status for report in reports for status in report.status}

    ros.until(lambda: len(statuses()) == 2, "the diagnostics")
    names = {*ARGUMENTS, *(entry.key for each in statuses().values() for entry in each.values)}
    for node in nodes:
        names.update(ros.call(ListParameters, f"{node}/list_parameters").result.names)
    for name, (kind, *_) in ros.node.get_service_names_and_types():
        if kind.startswith(("pwmpc_ros/srv", "std_srvs")):
            names.add(f"~/{name.rpartition('/')[2]}")
    for name, (kind, *_) in ros.node.get_topic_names_and_types():
        if not kind.startswith("lifecycle_msgs") and "_action" not in name:
            names.add(name.lstrip("/"))
    assert {"~/stop", "touchdown", "policy_share"} < names
    missing = [name for name in names if f"`{name}`" not in manual and f"`/{name}`" not in manual]
    assert set(missing) <= OF_EVERY_NODE
