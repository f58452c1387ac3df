"""Chooses the simulated plant for a task."""

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plant import PLANTS, ModelPlant, Plant, PlantSettings


def make_plant(task: Task, settings: PlantSettings) -> Plant:
    """Return the plant that `settings` describes, at the task's start."""
    own = task.model.extension.plants
    if settings.kind in own:
        return own[settings.kind](task, settings)
    if settings.kind not in PLANTS:
        raise unknown_name("plant", settings.kind, PLANTS)
    others = f"the slip walker, not '{task.model.name}': other systems take only delay and drop"
    if settings.kind != "model":
        raise PwmpcError(f"the continuous plant is {others}")
    physical = {
        "mass_scale": settings.mass_scale != 1,
        "stiffness_scale": settings.stiffness_scale != 1,
        "noise": any(settings.noise),
        "ground": settings.ground != 0,
    }
    if given := [name for name, changed in physical.items() if changed]:
        advice = ": add --plant continuous" if own else f", which is {others}"
        raise PwmpcError(f"{given[0]} needs the continuous plant{advice}")
    return ModelPlant(task, settings)
