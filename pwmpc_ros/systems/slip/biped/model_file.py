"""Reads a robot's model file, and makes a planar robot of it.

Only the torso and what hangs from it are taken: masses, hinges, torque limits and shapes. The
file's own floor, base joints, sensors and solver options are left out, so any file gives a model
with the same coordinates, q = [x, z, pitch, *joint angles].
"""

from pathlib import Path
from typing import Any

import numpy as np

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.storage.text import read_text
from pwmpc_ros.systems.slip.biped.libraries import mujoco, require_libraries

BASE = ("base_x", "base_z", "base_pitch")
"""The joints that carry the torso: forward, up, and about y, which leans it forward."""

TORSO = 1
"""The index of the torso among the bodies of a planar robot."""

MAX_FILE_BYTES = 10 * 1024 * 1024
MAX_JOINTS = 30

_KEPT_SHAPES = ("mjGEOM_SPHERE", "mjGEOM_CAPSULE", "mjGEOM_BOX")

_LEAST_MASS = 1e-9
"""In kg, and kg m^2. It lets MuJoCo take the massless links that carry a URDF's base joints."""

_MOST_LEFT_OUT = 0.2
"""What carries the torso may weigh this share of the robot. Any more is taken for a part of it."""


def read_model(path: Path) -> Any:
    """Return the `MjModel` of an MJCF or URDF file, as the file has it."""
    require_libraries()
    try:
        if not path.is_file():
            raise PwmpcError(f"there is no model file {path}")
        spec = _parsed(path)
        spec.compiler.fusestatic = False  # Or a URDF's root link would melt into the world.
        spec.compiler.boundmass = max(spec.compiler.boundmass, _LEAST_MASS)
        spec.compiler.boundinertia = max(spec.compiler.boundinertia, _LEAST_MASS)
        for mesh in spec.meshes:
            mesh.file = _mesh_file(mesh.file, path)
        return spec.compile()
    except (ValueError, OSError) as error:
        reason = " ".join(str(error).split())
        raise PwmpcError(f"cannot read the model file {path}: {reason}") from None


def _parsed(path: Path) -> Any:
    """Return the file's `MjSpec`. MuJoCo takes only UTF-8, under a name that ends in .xml."""
    if path.suffix == ".xacro":
        raise PwmpcError(f"{path} has macros. Expand them first: `xacro {path.name} > robot.urdf`")
    text = read_text(path, MAX_FILE_BYTES)
    if not text.strip():
        raise PwmpcError(f"the model file {path} is empty")
    stand_in = f"{path}.xml"
    return mujoco.MjSpec.from_file(stand_in, {stand_in: text.encode()})


def _mesh_file(name: str, model_file: Path) -> str:
    """Return the path for a `package://` name, if a folder that holds the model file has it."""
    if not name.startswith("package://"):
        return name.removeprefix("file://")
    within_package = name.removeprefix("package://").partition("/")[2]
    candidates = (folder / within_package for folder in model_file.resolve().parents)
    return str(next(filter(Path.is_file, candidates), name))


def names_of(model: Any, kind: str) -> list[str]:
    """Return the name of each "body", "geom" or "site", or "" for one that has none."""
    return [getattr(model, kind)(index).name for index in range(getattr(model, f"n{kind}"))]


def planar_spec(source: Any, torso_name: str) -> Any:
    """Return an `MjSpec` of the torso of `source` and its limbs, on a planar base.

    The torso is upright as it is in the reference pose of `source`.
    """
    bodies = names_of(source, "body")
    if not torso_name or torso_name not in bodies[1:]:
        raise unknown_name("body for `torso`:", torso_name[:80], filter(None, bodies[1:]))
    torso = bodies.index(torso_name)
    _require_whole_robot(source, torso)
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


def _require_whole_robot(source: Any, torso: int) -> None:
    """Raise if a real part of the robot does not hang from `torso`, and so would be left out."""
    root = source.body_rootid[torso]
    mass = source.body_subtreemass[torso]
    left_out = source.body_subtreemass[root] - mass
    if left_out > _MOST_LEFT_OUT * mass:
        raise PwmpcError(
            f"{left_out:.3g} kg of it do not hang from '{source.body(torso).name}', and would be "
            "left out. Name the topmost body of the robot as `torso`, and fix any joint between "
            "it and the hips"
        )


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
    for site in map(source.site, np.flatnonzero(source.site_bodyid == index)):
        copy.add_site(name=site.name, pos=site.pos)
    return copy


def _copy_shape(source: Any, index: int, body: Any) -> None:
    """Copy a sphere, a capsule or a box.

    A long cylinder becomes the capsule inside it, and any other shape the box around it.
    """
    geom = source.geom(index)
    shape = mujoco.mjtGeom(geom.type[0])
    size = geom.size
    offset = np.zeros(3)
    if shape.name == "mjGEOM_CYLINDER" and size[1] > size[0]:
        shape = mujoco.mjtGeom.mjGEOM_CAPSULE
        size = (size[0], size[1] - size[0], 0)
    elif shape.name not in _KEPT_SHAPES:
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
