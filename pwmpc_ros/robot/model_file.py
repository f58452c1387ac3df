"""Reads a robot's MJCF or URDF file, as MuJoCo compiles it."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.robot.libraries import mujoco, require_libraries
from pwmpc_ros.robot.packages import SCHEME, resolved
from pwmpc_ros.robot.urdf import Urdf, read_urdf
from pwmpc_ros.storage.text import read_text

MAX_FILE_BYTES = 10 * 1024 * 1024

LEAST_MASS = 1e-9
"""In kg, and kg m^2. It lets MuJoCo take the massless links that carry a URDF's base joints."""

_log = logging.getLogger(__name__)

_SHORTEST_LINK = 0.05  # m


class ModelFile(NamedTuple):
    """A file's `MjSpec` and `MjModel`, and by name any limit on a joint's speed."""

    spec: Any
    model: Any
    speeds: dict[str, float]


def read_model(path: Path) -> ModelFile:
    """Return all that the file describes."""
    require_libraries()
    if path.suffix == ".xacro":
        raise PwmpcError(f"{path} has macros. Expand them first: `xacro {path.name} > robot.urdf`")
    text = read_text(path, MAX_FILE_BYTES).strip()
    if not text:
        raise PwmpcError(f"the model file {path} is empty")
    try:
        parser = ElementTree.XMLParser(encoding="utf-8")
        root = ElementTree.fromstring(text.encode(), parser) if "<robot" in text else None
        is_urdf = root is not None and root.tag == "robot"
        urdf = read_urdf(root, path) if root is not None and is_urdf else Urdf(text, {}, [])
        spec = _spec(urdf, path)
        model = spec.compile()
    except (ValueError, OSError, ElementTree.ParseError) as error:
        reason = " ".join(str(error).split())
        raise PwmpcError(f"cannot read the model file {path}: {reason}") from None
    if lacking := list(_without_inertia(model)):
        _log.warning("%s: these links have no inertia: %s", path.name, ", ".join(lacking))
    return ModelFile(spec, model, urdf.speeds)


def _without_inertia(model: Any) -> Iterator[str]:
    """Yield the moving links that lack it, but for those that only join joints, as in a hip."""
    for body in np.flatnonzero(model.body_jntnum).tolist():
        welded = model.body_weldid == body
        length = np.linalg.norm(model.body_pos[model.body_parentid == body], axis=1).max(initial=0)
        turns = model.jnt_type[model.body_jntadr[body]] == mujoco.mjtJoint.mjJNT_HINGE
        is_a_limb = turns and length > _SHORTEST_LINK
        is_real = is_a_limb or model.body_mass[welded].max() > 10 * LEAST_MASS
        if is_real and model.body_inertia[welded].max() < 10 * LEAST_MASS:
            yield model.body(body).name


def _spec(urdf: Urdf, path: Path) -> Any:
    stand_in = f"{path.absolute()}.xml"  # MuJoCo takes only UTF-8, under a name that ends in .xml.
    spec = mujoco.MjSpec.from_file(stand_in, {stand_in: urdf.text.encode()})
    spec.compiler.fusestatic = False  # Or a URDF's root link would melt into the world.
    spec.compiler.balanceinertia = True
    spec.compiler.boundmass = max(spec.compiler.boundmass, LEAST_MASS)
    spec.compiler.boundinertia = max(spec.compiler.boundinertia, LEAST_MASS)
    for mesh in spec.meshes:
        if mesh.file.startswith((SCHEME, "file://")):
            mesh.file = str(resolved(mesh.file, path))
    for follower, leader, multiplier, offset in urdf.mimics:
        coupling = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=follower, name2=leader)
        coupling.objtype = mujoco.mjtObj.mjOBJ_JOINT
        coupling.data[:5] = offset, multiplier, 0, 0, 0
    return spec


def names_of(model: Any, kind: str) -> list[str]:
    """Return the name of each "body", "geom" or "site", or "" for one that has none."""
    return [getattr(model, kind)(index).name for index in range(getattr(model, f"n{kind}"))]


def reference_pose(model: Any) -> Any:
    """Return data with the file's own pose."""
    reference = mujoco.MjData(model)
    mujoco.mj_kinematics(model, reference)
    return reference


class Part(NamedTuple):
    """A named part's body, and its place and its rotation matrix in the world."""

    body: int
    place: np.ndarray
    turn: np.ndarray


def part_named(model: Any, data: Any, key: str, name: str) -> Part:
    """Return the body, geom or site `name`, which the option `key` gives."""
    kinds = (
        (names_of(model, "body"), range(model.nbody), data.xpos, data.xmat),
        (names_of(model, "geom"), model.geom_bodyid, data.geom_xpos, data.geom_xmat),
        (names_of(model, "site"), model.site_bodyid, data.site_xpos, data.site_xmat),
    )
    for names, bodies, places, turns in kinds:
        if name and name in names:
            at = names.index(name)
            return Part(int(bodies[at]), places[at].copy(), turns[at].reshape(3, 3).copy())
    known = [each for names, *_ in kinds for each in names if each not in ("", "world")]
    raise unknown_name(f"body, geom or site for `{key}`:", name[:80], known)


def hanging_from(model: Any, top: int) -> list[int]:
    """Return `top` and all the bodies below it, each after its parent."""
    bodies = [top]
    for body in range(top + 1, model.nbody):
        if model.body_parentid[body] in bodies:
            bodies.append(body)
    return bodies
