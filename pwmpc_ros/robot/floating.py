"""Sets a robot free of all else that its file holds, and puts it on a floating base.

Its bodies, joints, motors, tendons and couplings stay as they are. The file's own floor, base
joints, sensors and other objects go.
"""

import logging
import math
from typing import Any

import numpy as np

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.robot.libraries import mujoco
from pwmpc_ros.robot.model_file import (
    LEAST_MASS,
    ModelFile,
    hanging_from,
    names_of,
    part_named,
    reference_pose,
)
from pwmpc_ros.robot.settings import RobotSettings

_log = logging.getLogger(__name__)

MAX_JOINTS = 80

GROUND_ONLY = 1 << 26
"""The `contype` of a shape that the file only draws, but that stands in for its body's."""

_MOST_LEFT_OUT = 0.2
"""What carries the torso may weigh this share of the robot. Any more is taken for a part of it."""


def floating(file: ModelFile, settings: RobotSettings, planar: bool) -> tuple[Any, np.ndarray]:
    """Return the robot's `MjSpec`, and the torso's quaternion when it is upright and faces x.

    A `planar` base has the coordinates x, z and pitch. Any other has x, y, z and a quaternion.
    """
    spec, source, _ = file
    names = names_of(source, "body")
    if not settings.torso or settings.torso not in names[1:]:
        raise unknown_name("body for `torso`:", settings.torso[:80], filter(None, names[1:]))
    torso = names.index(settings.torso)
    own = hanging_from(source, torso)
    _require_whole_robot(source, torso)
    _require_mass(source, own)
    reference = reference_pose(source)
    joints = np.flatnonzero(np.isin(source.jnt_bodyid, own[1:])).tolist()
    if len(joints) > MAX_JOINTS:
        raise PwmpcError(f"it has {len(joints)} joints, and the limit is {MAX_JOINTS}")
    for joint in joints:
        _require_hinge(source, reference, joint, planar)
    upright = reference.xquat[torso].copy()
    if not planar:
        mujoco.mju_mulQuat(upright, _towards_x(source, reference, settings), upright.copy())

    bodies = list(spec.bodies)
    _keep_inertias(spec, source, bodies, own)
    for index, joint in enumerate(spec.joints):
        joint.name = joint.name or f"joint_{index}"
    _strip(spec, source, bodies, own)
    base = bodies[torso]
    _place(base, upright if planar else (1, 0, 0, 0))
    slide = mujoco.mjtJoint.mjJNT_SLIDE
    if planar:
        forward, left, up = reference.xmat[torso].reshape(3, 3)  # The world's axes, in the torso.
        _add_base_joint(base, "base_x", slide, forward)
        _add_base_joint(base, "base_z", slide, up)
        _add_base_joint(base, "base_pitch", mujoco.mjtJoint.mjJNT_HINGE, left)
    else:
        for name, axis in zip(("base_x", "base_y", "base_z"), np.eye(3), strict=True):
            _add_base_joint(base, name, slide, axis)
        _add_base_joint(base, "base_turn", mujoco.mjtJoint.mjJNT_BALL, (0, 0, 1))
    return spec, upright


def _require_whole_robot(source: Any, torso: int) -> None:
    """Raise if a real part of the robot does not hang from `torso`, and so would be left out."""
    mass = source.body_subtreemass[torso]
    left_out = source.body_subtreemass[source.body_rootid[torso]] - mass
    if left_out > _MOST_LEFT_OUT * mass:
        raise PwmpcError(
            f"{left_out:.3g} kg of it do not hang from '{source.body(torso).name}', and would be "
            "left out. Name the topmost body of the robot as `torso`"
        )


def _require_mass(source: Any, own: list[int]) -> None:
    """A link between the joints of one hip may be massless. One that ends a limb may not."""
    for body in own[1:]:
        if source.body_jntnum[body] and source.body_subtreemass[body] < 1e3 * LEAST_MASS:
            name = source.body(body).name
            raise PwmpcError(f"the link '{name}' moves, but has no mass: give it an <inertial>")


def _require_hinge(source: Any, reference: Any, index: int, planar: bool) -> None:
    joint = source.joint(index)
    name = joint.name or f"joint_{index}"
    is_hinge = joint.type[0] == mujoco.mjtJoint.mjJNT_HINGE
    if planar and not (is_hinge and abs(reference.xaxis[index, 1]) > 1 - 1e-4):
        raise PwmpcError(
            f"the joint '{name}' is not a hinge about y. A planar robot has no others: "
            "delete it, or make it fixed"
        )
    if not (is_hinge or joint.type[0] == mujoco.mjtJoint.mjJNT_SLIDE):
        raise PwmpcError(f"the joint '{name}' has several axes: give it a hinge for each")


def _towards_x(source: Any, reference: Any, settings: RobotSettings) -> np.ndarray:
    """Return the quarter turns about z that put the left foot on the left."""
    left = part_named(source, reference, "left_foot", settings.left_foot).place
    right = part_named(source, reference, "right_foot", settings.right_foot).place
    x, y, _ = left - right
    angle = math.pi / 2 * round(math.atan2(x, y) / (math.pi / 2))
    if angle:
        text = "the robot is turned by %d degrees, to have `left_foot` on its left. Check its feet"
        _log.warning(text, round(math.degrees(angle)))
    return np.array([math.cos(angle / 2), 0, 0, math.sin(angle / 2)])


def _keep_inertias(spec: Any, source: Any, bodies: list[Any], own: list[int]) -> None:
    """State each inertia as it was compiled, so that a change of a shape leaves it alone."""
    spec.compiler.inertiafromgeom = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_FALSE
    spec.compiler.settotalmass = -1
    spec.compiler.discardvisual = False
    for index in own:
        body = bodies[index]
        compiled = source.body(index)
        body.name = body.name or f"body_{index}"
        body.explicitinertial = True
        body.mass = compiled.mass[0]
        body.ipos = compiled.ipos
        body.iquat = compiled.iquat
        body.ialt.type = mujoco.mjtOrientation.mjORIENTATION_QUAT
        body.inertia = compiled.inertia
        body.fullinertia[0] = math.nan
        if not any(geom.contype | geom.conaffinity for geom in body.geoms):
            for geom in body.geoms:
                geom.contype = GROUND_ONLY


def _strip(spec: Any, source: Any, bodies: list[Any], own: list[int]) -> None:
    """Leave of all that is not the robot only the bare frames that it hangs from."""
    carriers = [own[0]]
    while carriers[-1]:
        carriers.append(int(source.body_parentid[carriers[-1]]))
    base_joints = [joint for index in carriers for joint in bodies[index].joints]
    gone = {joint.name for joint in base_joints}
    others = [
        bodies[index]
        for index in range(1, source.nbody)
        if source.body_parentid[index] in carriers[1:] and index not in carriers
    ]
    for element in (
        *spec.sensors,
        *spec.keys,
        *spec.pairs,
        *(motor for motor in spec.actuators if motor.target in gone),
        *(each for each in spec.equalities if not each.active),
        *base_joints,
        *(geom for index in carriers[1:] for geom in bodies[index].geoms),
        *others,
    ):
        spec.delete(element)
    for index in carriers[1:-1]:
        _place(bodies[index], (1, 0, 0, 0))


def _place(body: Any, quaternion: Any) -> None:
    body.pos = (0, 0, 0)
    body.quat = quaternion
    body.alt.type = mujoco.mjtOrientation.mjORIENTATION_QUAT


def _add_base_joint(body: Any, name: str, kind: Any, axis: Any) -> None:
    """It takes nothing from the file's defaults for joints."""
    joint = body.add_joint(name=name, type=kind, axis=axis, pos=(0, 0, 0), range=(0, 0), ref=0)
    joint.limited = joint.actfrclimited = mujoco.mjtLimited.mjLIMITED_FALSE
    joint.armature = joint.frictionloss = 0
    joint.damping = 0 * joint.damping
    joint.stiffness = 0 * joint.stiffness
