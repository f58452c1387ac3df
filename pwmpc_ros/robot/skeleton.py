"""Where a robot's joints are, as named points that a picture can join up."""

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.robot.libraries import mujoco
from pwmpc_ros.robot.model_file import hanging_from
from pwmpc_ros.robot.robot import Robot
from pwmpc_ros.robot.shapes import balls_of, solid_geoms

_FORWARD = np.array([1.0, 0.0, 0.0])
_SIDES = ("left", "right")
_ARM = ("shoulder", "elbow", "hand")
_OFF_CENTRE = 0.04
"""A joint that is further than this to one side [m] may belong to an arm."""


class Skeleton:
    """The top of the torso, and each leg's hip, knee, ankle, heel and toe.

    A point foot is its own ankle, heel and toe. In three dimensions there is also each arm's
    shoulder, elbow and hand, which are all at the top if it has none.
    """

    def __init__(self, robot: Robot) -> None:
        self._model = model = robot.model
        self._data = data = robot.posed()
        geoms = solid_geoms(model, robot.trunk)
        tops = [centre[2] for geom in geoms for centre, _ in balls_of(model, data, geom)]
        top = data.xipos[robot.trunk].copy()
        top[2] = max([top[2], *tops])
        places = {"top": (robot.trunk, top)}
        for side, leg in zip(_SIDES, robot.legs, strict=True):
            centre = data.xpos[leg.body] + data.xmat[leg.body].reshape(3, 3) @ leg.centre
            places[f"{side}_ankle"] = (leg.body, centre)
            for name, joint in zip(("hip", "knee", "ankle"), leg.pitching, strict=False):
                places[f"{side}_{name}"] = self._at(joint)
            places[f"{side}_heel"] = (leg.body, centre - leg.heel * _FORWARD)
            places[f"{side}_toe"] = (leg.body, centre + leg.toe * _FORWARD)
        if not robot.planar:
            for side, sign in zip(_SIDES, (1, -1), strict=True):
                arm = self._arm(robot, sign) or [places["top"]] * 3
                places |= {f"{side}_{n}": at for n, at in zip(_ARM, arm, strict=True)}
        self._axes = [0, 2] if robot.planar else [0, 1, 2]
        self._names = [f"{'xyz'[axis]}/{name}" for name in places for axis in self._axes]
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
        return dict(zip(self._names, places[:, self._axes].ravel().tolist(), strict=True))

    def _at(self, joint: int) -> tuple[int, Array]:
        model = self._model
        return model.dof_bodyid[joint], self._data.xanchor[model.dof_jntid[joint]].copy()

    def _arm(self, robot: Robot, sign: int) -> list[tuple[int, Array]]:
        """Return three points along the longest limb on one side, or none."""
        aside = [joint for joint in robot.limbs if sign * self._at(joint)[1][1] > _OFF_CENTRE]
        if not aside:
            return []
        shoulder = self._at(aside[0])
        below = hanging_from(self._model, shoulder[0])
        joints = [self._at(joint) for joint in aside if self._at(joint)[0] in below]
        last = max(below, key=lambda body: np.linalg.norm(self._data.xipos[body] - shoulder[1]))
        hand = (last, self._data.xipos[last].copy())

        def unevenness(point: tuple[int, Array]) -> float:
            return float(max(np.linalg.norm(point[1] - end[1]) for end in (shoulder, hand)))

        return [joints[min(1, len(joints) - 1)], min(joints, key=unevenness), hand]
