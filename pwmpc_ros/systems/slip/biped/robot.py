"""A planar biped: its model, its legs, and the limits of its joints."""

from pathlib import Path

import numpy as np

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.systems.slip.biped.legs import legs_of, shape_feet
from pwmpc_ros.systems.slip.biped.model_file import BASE, TORSO, planar_spec, read_model
from pwmpc_ros.systems.slip.biped.settings import RobotSettings


class Robot:
    """A robot in the coordinates q = [x, z, pitch, *joint angles], where x and z are the torso's.

    Attributes:
        spec, model: MuJoCo's description of it, with no ground.
        legs: The left one, then the right one.
        trunk: The heaviest of the torso and the bodies fixed to it, which takes loads and pushes.
        lower, upper: The range of each coordinate, with the knees kept bent.
        torque_range: Shape `(joints, 2)`.
    """

    def __init__(self, settings: RobotSettings) -> None:
        path = Path(settings.file)
        source = read_model(path)
        try:
            self.spec = planar_spec(source, settings.torso)
            shape_feet(self.spec, settings)
            self.model = self.spec.compile()
            self.legs = legs_of(self.model, settings)
        except (PwmpcError, ValueError) as error:
            raise PwmpcError(f"{path}: {error}") from None
        model = self.model
        self.mass = float(model.body_mass.sum())
        self.trunk = int(np.argmax(model.body_mass * (model.body_weldid == TORSO)))
        self.joint_names = tuple(model.joint(j).name for j in range(len(BASE), model.njnt))
        self.torque_range = model.jnt_actfrcrange[len(BASE) :].copy()
        self.lower = np.where(model.jnt_limited, model.jnt_range[:, 0], -np.inf)
        self.upper = np.where(model.jnt_limited, model.jnt_range[:, 1], np.inf)
        for leg in self.legs:
            straightest = leg.straight + leg.bend * settings.tuning.min_knee_bend
            if leg.bend > 0:
                self.lower[leg.knee] = max(self.lower[leg.knee], straightest)
            else:
                self.upper[leg.knee] = min(self.upper[leg.knee], straightest)
            if self.lower[leg.knee] >= self.upper[leg.knee]:
                knee = model.joint(leg.knee).name
                raise PwmpcError(f"{path}: the knee '{knee}' cannot bend by `min_knee_bend`")
