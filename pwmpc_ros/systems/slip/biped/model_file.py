"""Reads a robot's model file, and makes a planar robot of it.

Only the torso and what hangs from it are taken: masses, hinges, torque limits and shapes. The
file's own floor, base joints, sensors and solver options are left out, so any file gives a model
with the same coordinates, q = [x, z, pitch, *joint angles].
"""

from pathlib import Path
from typing import Any

import numpy as np

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.systems.slip.biped.libraries import mujoco, require_libraries

BASE = ("base_x", "base_z", "base_pitch")
"""The joints that carry the torso: forward, up, and about y, which leans it forward."""

MAX_FILE_BYTES = 10_000_000
MAX_JOINTS = 30

_KEPT_SHAPES = ("mjGEOM_SPHERE", "mjGEOM_CAPSULE", "mjGEOM_BOX")


def read_model(path: Path) -> Any:
    """Return the `MjModel` of an MJCF or URDF file, as the file has it."""
    require_libraries()
    try:
        if not path.is_file():
            raise PwmpcError(f"there is no model file {path}")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise PwmpcError(f"{path} is larger than the limit of {MAX_FILE_BYTES:,} bytes")
        spec = mujoco.MjSpec.from_file(str(path))
        spec.compiler.fusestatic = False  # Or a URDF's root link would melt into the world.
        return spec.compile()
    except (ValueError, OSError) as error:
        reason = " ".join(str(error).split())
        raise PwmpcError(f"cannot read the model file {path}: {reason}") from None


def names_of(model: Any, kind: str) -> list[str]:
    """Return the name of each "body" or "geom", or "" for one that has none."""
    return [getattr(model, kind)(index).name for index in range(getattr(model, f"n{kind}"))]


def planar_spec(source: Any, torso_name: str) -> Any:
    """Return an `MjSpec` of the torso of `source` and its limbs, on a planar base.

    The torso is upright as it is in the reference pose of `source`.
    """
    bodies = names_of(source, "body")
    if not torso_name or torso_name not in bodies[1:]:
        raise unknown_name("body for `torso`:", torso_name[:80], filter(None, bodies[1:]))
    torso = bodies.index(torso_name)
    reference = mujoco.MjData(source)
    mujoco.mj_kinematics(source, reference)

    spec = mujoco.MjSpec()
    spec.compiler.degree = False
    copies = {torso: _copy_body(source, torso, spec.worldbody)}
    copies[torso].pos = np.zeros(3)
    copies[torso].quat = reference.xquat[torso]
    forward, left, up = reference.xmat[torso].reshape(3, 3)  # The world's axes, in the torso.
    copies[torso].add_joint(name=BASE[0], type=mujoco.mjtJoint.mjJNT_SLIDE, axis=forward)
    copies[torso].add_joint(name=BASE[1], type=mujoco.mjtJoint.mjJNT_SLIDE, axis=up)
    copies[torso].add_joint(name=BASE[2], type=mujoco.mjtJoint.mjJNT_HINGE, axis=left)
    for body in range(torso + 1, source.nbody):
        if source.body_parentid[body] in copies:
            copies[body] = _copy_body(source, body, copies[source.body_parentid[body]])

    joints = [j for j, body in enumerate(source.jnt_bodyid) if body in copies and body != torso]
    if len(joints) > MAX_JOINTS:
        raise PwmpcError(f"it has {len(joints)} joints, and the limit is {MAX_JOINTS}")
    for joint in joints:
        _copy_hinge(source, reference, joint, copies[source.jnt_bodyid[joint]])
    return spec


def _copy_body(source: Any, index: int, parent: Any) -> Any:
    body = source.body(index)
    copy = parent.add_body(
        name=body.name or f"body_{index}",
        pos=body.pos,
        quat=body.quat,
        mass=body.mass[0],
        ipos=body.ipos,
        iquat=body.iquat,
        inertia=body.inertia,
        explicitinertial=True,
    )
    geoms = np.flatnonzero(source.geom_bodyid == index)
    colliding = geoms[(source.geom_contype | source.geom_conaffinity)[geoms] > 0]
    for geom in colliding if len(colliding) else geoms:
        _copy_shape(source, int(geom), copy)
    return copy


def _copy_shape(source: Any, index: int, body: Any) -> None:
    """Copy a sphere, a capsule or a box. Any other shape becomes the box around it."""
    geom = source.geom(index)
    shape = mujoco.mjtGeom(geom.type[0])
    size = geom.size
    offset = np.zeros(3)
    if shape.name not in _KEPT_SHAPES:
        shape = mujoco.mjtGeom.mjGEOM_BOX
        size = source.geom_aabb[index, 3:]
        mujoco.mju_rotVecQuat(offset, source.geom_aabb[index, :3], geom.quat)
    body.add_geom(
        name=geom.name, type=shape, size=size, pos=geom.pos + offset, quat=geom.quat, rgba=geom.rgba
    )


def _copy_hinge(source: Any, reference: Any, index: int, body: Any) -> None:
    joint = source.joint(index)
    name = joint.name or f"joint_{index}"
    sideways = abs(reference.xaxis[index, 1]) > 1 - 1e-4
    if joint.type[0] != mujoco.mjtJoint.mjJNT_HINGE or not sideways:
        raise PwmpcError(
            f"the joint '{name}' is not a hinge about y. A planar robot has no others: "
            "delete it, or make it fixed"
        )
    body.add_joint(
        name=name,
        pos=joint.pos,
        axis=joint.axis,
        ref=joint.qpos0[0],
        limited=int(joint.limited[0]),
        range=joint.range,
        armature=joint.armature[0],
        damping=joint.damping[0],
        frictionloss=joint.frictionloss[0],
        stiffness=joint.stiffness[0],
        springref=joint.qpos_spring[0],
        actfrclimited=1,
        actfrcrange=_torque_range(source, index, name),
    )


def _torque_range(source: Any, joint: int, name: str) -> tuple[float, float]:
    """Return the tightest of the joint's own limit and those of its actuators."""
    ranges = []
    if source.jnt_actfrclimited[joint]:
        ranges.append(source.jnt_actfrcrange[joint])
    for actuator in map(source.actuator, range(source.nu)):
        if actuator.trntype[0] != mujoco.mjtTrn.mjTRN_JOINT or actuator.trnid[0] != joint:
            continue
        if actuator.forcelimited[0]:
            ranges.append(actuator.gear[0] * actuator.forcerange)
        is_motor = actuator.biastype[0] == mujoco.mjtBias.mjBIAS_NONE
        if is_motor and actuator.ctrllimited[0]:
            ranges.append(actuator.gear[0] * actuator.gainprm[0] * actuator.ctrlrange)
    if not ranges:
        raise PwmpcError(
            f"the joint '{name}' has no torque limit. Give it a motor with a `ctrlrange`, "
            "an `actuatorfrcrange`, or in a URDF an `effort`"
        )
    lowest = max(map(min, ranges))
    highest = min(map(max, ranges))
    if not lowest < 0 < highest:
        raise PwmpcError(
            f"the joint '{name}' must be driven both ways, but its torque is limited to "
            f"{lowest:g} to {highest:g}"
        )
    return lowest, highest
