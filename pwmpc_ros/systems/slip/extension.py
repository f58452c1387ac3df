"""Registers all that is particular to the walker. What is slow to import loads on first use."""

from typing import Any

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.extension import Extension
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plant import Plant
from pwmpc_ros.simulation.settings import PlantSettings
from pwmpc_ros.systems.slip.contract import walker_breaches, walker_measurements
from pwmpc_ros.systems.slip.guess import guess_walk
from pwmpc_ros.systems.slip.liftoff import held_feet
from pwmpc_ros.systems.slip.messages import SlipFields
from pwmpc_ros.systems.slip.scene import WalkerScene
from pwmpc_ros.systems.slip.touchdown import TouchdownFields, next_touchdown


def _continuous_plant(task: Task, settings: PlantSettings) -> Plant:
    from pwmpc_ros.systems.slip.plant import ContinuousSlip

    if not task.model.system.constants:
        raise PwmpcError("the walker's continuous plant needs the `constants` that `slip` gives")
    return ContinuousSlip(task, settings)


def _rigid_body_plant(task: Task, settings: PlantSettings) -> Plant:
    from pwmpc_ros.systems.slip.biped.plant import MujocoBiped

    return MujocoBiped(task, settings)


def _drawing() -> Any:
    from pwmpc_ros.systems.slip.drawing import WalkerDrawing

    return WalkerDrawing()


WALKER = Extension(
    plants={"continuous": _continuous_plant, "mujoco": _rigid_body_plant},
    preview=next_touchdown,
    messages=SlipFields,
    preview_messages=TouchdownFields(),
    scene=WalkerScene,
    drawing=_drawing,
    driver_breaches=walker_breaches,
    driver_measurements=walker_measurements,
    guess=guess_walk,
    held_states=held_feet,
    sweep_grids={"starts": "py=-0.1:0.1,vx=-0.5:0.5", "pushes": "vx=-1:1,vy=-1:1"},
)
