"""Reads what MuJoCo leaves out of a URDF, and takes out what it cannot read."""

import logging
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.robot.libraries import mujoco
from pwmpc_ros.robot.packages import resolved
from pwmpc_ros.storage.text import parse_number

_MESH_FORMATS = (".stl", ".obj", ".msh")

_log = logging.getLogger(__name__)


class Mimic(NamedTuple):
    """The angle of `follower` is `offset + multiplier * leader`."""

    follower: str
    leader: str
    multiplier: float
    offset: float


class Urdf(NamedTuple):
    """`text` is for MuJoCo. `speeds` holds each joint's limit on its speed, by name."""

    text: str
    speeds: dict[str, float]
    mimics: list[Mimic]


def read_urdf(root: ElementTree.Element, path: Path) -> Urdf:
    """Return the robot of `root`, which is in the file `path`. Its visuals are not read."""
    unread = []
    for link in root.findall("link"):
        for visual in link.findall("visual"):
            link.remove(visual)
        for collision in link.findall("collision"):
            mesh = collision.find("geometry/mesh")
            if mesh is None:
                continue
            name = mesh.get("filename", "")
            found = _mesh_path(name, root, path) if name.lower().endswith(_MESH_FORMATS) else None
            if found and _is_readable(found):
                mesh.set("filename", str(found))
            else:
                link.remove(collision)
                unread.append(link.get("name", ""))
    if unread:
        _log.warning(
            "%s: MuJoCo reads only solid meshes in binary STL or OBJ, so %d shapes do not "
            "collide, first of '%s'",
            *(path.name, len(unread), unread[0]),
        )
    for options in root.findall("mujoco/compiler"):
        options.set("strippath", "false")
    speeds = {}
    mimics = []
    for joint in root.findall("joint"):
        name = joint.get("name", "")
        if (limit := joint.find("limit")) is not None:
            speeds[name] = _number(limit, "velocity", 0.0)
        if (mimic := joint.find("mimic")) is not None and joint.get("type") != "fixed":
            factors = _number(mimic, "multiplier", 1.0), _number(mimic, "offset", 0.0)
            mimics.append(Mimic(name, mimic.get("joint", ""), *factors))
            joint.remove(mimic)
    return Urdf(ElementTree.tostring(root, "unicode"), speeds, mimics)


def _mesh_path(name: str, root: ElementTree.Element, urdf: Path) -> Path:
    folders = [each.get("meshdir", "") for each in root.findall("mujoco/compiler")]
    paths = [resolved(name, urdf)]
    paths += [urdf.parent / folder / part for folder in folders for part in (name, Path(name).name)]
    if found := next(filter(Path.is_file, paths), None):
        return found.resolve()
    raise PwmpcError(f"{urdf} needs the mesh {name}, which was not found")


def _is_readable(mesh: Path) -> bool:
    spec = mujoco.MjSpec()
    spec.add_mesh(name="mesh", file=str(mesh))
    try:
        spec.compile()
    except ValueError:
        return False
    return True


def _number(element: ElementTree.Element, key: str, default: float) -> float:
    number = parse_number(element.get(key, str(default)))
    if number is None:
        raise ValueError(f"`{key}` of a <{element.tag}> is not a number")
    return number
