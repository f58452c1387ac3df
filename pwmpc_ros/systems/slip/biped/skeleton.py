"""Where a robot's joints are, as named points that a picture can join up."""

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.systems.slip.biped.legs import balls_of, chain_of
from pwmpc_ros.systems.slip.biped.libraries import mujoco
from pwmpc_ros.systems.slip.biped.model_file import TORSO
from pwmpc_ros.systems.slip.biped.robot import Robot

_FORWARD = np.array([1.0, 0.0, 0.0])


class Skeleton:
    """The top of the torso, and each leg's hip, knee, ankle, heel and toe.

    A point foot is its own ankle, heel and toe.
    """

    def __init__(self, robot: Robot) -> None:
        self._model = model = robot.model
        self._data = data = mujoco.MjData(model)
        mujoco.mj_kinematics(model, data)
        torso = np.flatnonzero(model.body_weldid[model.geom_bodyid] == TORSO).tolist()
        tops = [centre[2] for geom in torso for centre, _ in balls_of(model, data, geom)]
        top = data.xipos[robot.trunk].copy()
        top[2] = max([top[2], *tops])
        places = {"top": (TORSO, top)}
        for side, leg in zip(("left", "right"), robot.legs, strict=True):
            chain = chain_of(model, leg.body)
            centre = data.xpos[leg.body] + data.xmat[leg.body].reshape(3, 3) @ leg.centre
            places[f"{side}_ankle"] = (leg.body, centre)
            for name, joint in zip(("hip", "knee", "ankle"), chain, strict=False):
                places[f"{side}_{name}"] = (model.jnt_bodyid[joint], data.xanchor[joint])
            places[f"{side}_heel"] = (leg.body, centre - leg.heel * _FORWARD)
            places[f"{side}_toe"] = (leg.body, centre + leg.toe * _FORWARD)
        self._names = [f"{axis}/{name}" for name in places for axis in "xz"]
        self._bodies = [body for body, _ in places.values()]
        self._offsets = np.array(
            [(at - data.xpos[body]) @ data.xmat[body].reshape(3, 3) for body, at in places.values()]
        )

    def points(self, positions: Array) -> dict[str, float]:
        """Return each point's coordinates at q, under names such as "x/left_knee"."""
        data = self._data
        data.qpos = positions
        mujoco.mj_kinematics(self._model, data)
        turned = np.einsum("bij,bj->bi", data.xmat[self._bodies].reshape(-1, 3, 3), self._offsets)
        places = data.xpos[self._bodies] + turned
        return dict(zip(self._names, places[:, ::2].ravel().tolist(), strict=True))
