"""The scene that a drawing node is asked for."""

from rclpy.node import Node

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes.adapter import Adapter
from pwmpc_ros.nodes.parameters import declare
from pwmpc_ros.plotting.scene import Scene
from pwmpc_ros.scenario.scenario import load_scenario


def declared_scene(node: Node) -> tuple[Scene, Adapter]:
    """Declare the node's `scenario` and `messages`, and return the system's scene and adapter."""
    name = declare(node, "scenario", "slip", "A bundled scenario's name, or a YAML file")
    model = load_scenario(name).task.model
    if model.extension.scene is None:
        raise PwmpcError(f"the system '{model.name}' has no scene: use system_sim.launch.py")
    return model.extension.scene(model), Adapter.declared(node, model)
