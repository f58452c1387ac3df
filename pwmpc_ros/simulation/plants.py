"""Chooses the simulated plant for a task."""

from collections.abc import Mapping, Sequence

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.custom import LinkedPlant
from pwmpc_ros.simulation.plant import ModelPlant, Plant
from pwmpc_ros.simulation.settings import PARTICULAR, PlantSettings

PLANTS = ("model", "continuous")
"""The kinds of plant that every system has."""


def plant_kinds(model: Model) -> list[str]:
    """Return the names that `plant.kind` takes for this system."""
    return list(dict.fromkeys([*PLANTS, *model.extension.plants]))


def make_plant(
    task: Task, settings: PlantSettings, fitted: Mapping[str, float] | None = None
) -> Plant:
    """Return the plant that `settings` describes, at the task's start.

    One that is only the model, with no true values of its own, takes the `fitted` ones.
    """
    model = task.model
    if not isinstance(settings.kind, str):
        _refuse(
            settings, [*PARTICULAR, "uncertain", "signals"], "your own plant", "set it in its class"
        )
        return LinkedPlant(task, settings)
    if settings.kind in model.extension.plants:
        return model.extension.plants[settings.kind](task, settings)
    if settings.kind not in PLANTS:
        raise unknown_name("plant", settings.kind, plant_kinds(model))

    advice = "give true values under `plant.uncertain`"
    if model.extension.plants:
        advice = f"add --plant {next(iter(model.extension.plants))}"
    _refuse(settings, PARTICULAR, f"the {settings.kind} plant of '{model.name}'", advice)
    task = task if settings.uncertain else task.assuming(fitted)
    if settings.kind == "continuous":
        from pwmpc_ros.simulation.continuous import ContinuousPlant  # scipy is slow to import.

        return ContinuousPlant(task, settings)
    return ModelPlant(task, settings)


def _refuse(settings: PlantSettings, unread: Sequence[str], plant: str, advice: str) -> None:
    """Raise if one of the settings that `plant` leaves `unread` is set."""
    defaults = PlantSettings()
    for name in unread:
        if getattr(settings, name) != getattr(defaults, name):
            raise PwmpcError(f"{name} has no effect on {plant}: {advice}")
