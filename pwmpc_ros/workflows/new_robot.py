"""Writes the scenario in which a humanoid walks, from its model file alone."""

import io
import os
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.robot.anatomy import anatomy_of
from pwmpc_ros.robot.libraries import require_libraries
from pwmpc_ros.robot.model_file import read_model
from pwmpc_ros.robot.packages import SCHEME, model_path
from pwmpc_ros.robot.robot import Robot
from pwmpc_ros.robot.settings import RobotSettings
from pwmpc_ros.systems.slip3d.scaling import arms_clear, scaled_walker

_ARMATURE = 0.00016
"""A usual inertia of a geared motor, for each Nm of its torque limit [kg m^2 / Nm]."""

_FOOTSTEPS = 20
"""The scenario's goal is this many footsteps away."""

_HEADER = """\
# A humanoid, and the 3D walker scaled to it. The manual's page on your own robot explains each key.
"""


class NewRobot(NamedTuple):
    """The text of the scenario, and in words what had to be guessed."""

    text: str
    guesses: list[str]


def scenario_for(file: str, named: dict[str, str], folder: Path) -> NewRobot:
    """Return the scenario, to be kept in `folder`. `named` holds any parts that the user names."""
    require_libraries()
    path = model_path(file)
    read = read_model(path)
    model = read.model
    try:
        options, guesses = anatomy_of(model, named)
    except PwmpcError as error:
        raise PwmpcError(f"{path}: {error}") from None
    if not model.dof_armature.any():
        options["armature"] = _ARMATURE
        guesses.append("the file gives its motors no inertia, so `armature` is a guess")

    def robot() -> Robot:
        settings = RobotSettings.of({"file": file, **options}, planar=False)
        return Robot(settings, planar=False, file=read)

    if posture := arms_clear(robot()):
        options["posture"] = posture
    posed = robot()
    try:
        parameters = scaled_walker(posed)
    except PwmpcError as error:
        raise PwmpcError(f"{path}: {error}") from None
    place = file if file.startswith(SCHEME) else _seen_from(folder, path)
    scenario: dict[str, Any] = {
        "version": 1,
        "extends": "humanoid",
        "parameters": {"distance": round(_FOOTSTEPS * parameters["stride"], 1), **parameters},
        "plant": {"options": {"file": place, **options}},
    }
    text = io.StringIO()
    writer = YAML()
    writer.width = 10_000
    writer.dump(scenario, text)
    return NewRobot(_HEADER + text.getvalue(), guesses)


def _seen_from(folder: Path, file: Path) -> str:
    """Return a relative path for a file in or beside `folder`, so that the two can move together."""
    is_near = folder.resolve().parent in file.resolve().parents
    return os.path.relpath(file.resolve(), folder.resolve()) if is_near else str(file.absolute())
