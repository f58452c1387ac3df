"""Describes the simulated biped to ROS tools: as a URDF, joint states, link poses and shapes."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from scipy.spatial.transform import Rotation

from pwmpc_ros.arrays import Array
from pwmpc_ros.plotting.scene import WORLD, Form, Joint, LinkPose, Robot, Shape
from pwmpc_ros.robot.libraries import mujoco
from pwmpc_ros.robot.model_file import hanging_from

_PREFIX = "robot/"
"""Of each link's name, since the walker's own frames include `base_link` and `l_sole`."""

_OPACITY = 0.6
"""The spring-mass walker shows through the robot."""

_NO_LIMIT = 1000.0
"""URDF demands limits on torque and speed. This description is only for drawing."""


@dataclass(frozen=True)
class _Link:
    """A URDF link. Its frame is its MuJoCo body's, moved to the `anchor` of its joint.

    Attributes:
        offset, turn: Its pose in its parent, while its joint is at 0.
        joint: MuJoCo's index of the hinge, or None if it is fixed to its parent.
        body: The body whose shapes it carries, or None if it only joins two hinges of one body.
    """

    name: str
    parent: str
    offset: Array
    turn: Rotation
    anchor: Array
    joint: int | None
    body: int | None


class MujocoRobot(Robot):
    """The torso of a `MujocoBiped`, and all that hangs from it by hinges."""

    def __init__(self, plant: Any) -> None:
        self._model = model = plant.mj_model
        self._data = plant.mj_data
        self._torso = model.body(plant.torso).id
        self._links = list(_links(model, self._torso))
        self._hinges = [link.joint for link in self._links if link.joint is not None]
        is_solid = model.geom_contype | model.geom_conaffinity > 0
        is_own = np.isin(model.geom_bodyid, hanging_from(model, self._torso))
        self._geoms = np.flatnonzero(is_solid & is_own)
        self._posed = mujoco.MjData(model)

    def urdf(self) -> str:
        robot = Element("robot", name="biped")
        for link in self._links:
            element = SubElement(robot, "link", name=link.name)
            for index in self._geoms[self._model.geom_bodyid[self._geoms] == link.body]:
                geom = self._model.geom(index)
                for shape in _shapes(geom, geom.pos - link.anchor, _rotation(geom.quat)):
                    element.append(_visual(shape, material=f"geom_{index}"))
            if link.parent != WORLD:
                robot.append(self._urdf_joint(link))
        return tostring(robot, encoding="unicode")

    def joints(self) -> list[Joint]:
        states = [self._data.joint(index) for index in self._hinges]
        return [
            Joint(each.name, each.qpos.item(), each.qvel.item(), each.qfrc_applied.item())
            for each in states
        ]

    def links(self) -> list[LinkPose]:
        torso = self._pose().body(self._torso)
        poses = [_link_pose(self._links[0], torso.xpos, _rotation(torso.xquat))]
        for link in self._links[1:]:
            turn = link.turn
            if link.joint is not None:
                angle = self._data.joint(link.joint).qpos
                turn = turn * Rotation.from_rotvec(angle * self._model.jnt_axis[link.joint])
            poses.append(_link_pose(link, link.offset, turn))
        return poses

    def base_velocity(self) -> Any:
        posed = self._pose()
        mujoco.mj_comPos(self._model, posed)
        mujoco.mj_comVel(self._model, posed)
        twist = np.zeros(6)
        frame = mujoco.mjtObj.mjOBJ_XBODY
        mujoco.mj_objectVelocity(self._model, posed, frame, self._torso, twist, 1)
        return tuple(twist[3:]), tuple(twist[:3])

    def shapes(self) -> list[Shape]:
        posed = self._pose()
        shapes: list[Shape] = []
        for index in self._geoms:
            turn = Rotation.from_matrix(posed.geom_xmat[index].reshape(3, 3))
            shapes += _shapes(self._model.geom(index), posed.geom_xpos[index], turn)
        return shapes

    def _pose(self) -> Any:
        """Return data with the poses of this instant: the simulation's own are one step old."""
        self._posed.qpos = self._data.qpos
        self._posed.qvel = self._data.qvel
        mujoco.mj_kinematics(self._model, self._posed)
        return self._posed

    def _urdf_joint(self, link: _Link) -> Element:
        element = Element("joint", name=f"{link.name}/mount", type="fixed")
        SubElement(element, "parent", link=link.parent)
        SubElement(element, "child", link=link.name)
        element.append(_origin(link.offset, link.turn))
        if link.joint is None:
            return element
        joint = self._model.joint(link.joint)
        element.set("name", joint.name)
        element.set("type", "revolute" if joint.limited[0] else "continuous")
        SubElement(element, "axis", xyz=_numbers(joint.axis))
        limits = {"effort": _NO_LIMIT, "velocity": _NO_LIMIT}
        if joint.limited[0]:
            limits |= {"lower": joint.range[0], "upper": joint.range[1]}
        SubElement(element, "limit", {key: _numbers([value]) for key, value in limits.items()})
        return element


def _links(model: Any, torso: int) -> Iterator[_Link]:
    """Yield the base, and then each link after its parent."""
    origin = np.zeros(3)
    base = _Link(
        _PREFIX + model.body(torso).name, WORLD, origin, Rotation.identity(), origin, None, torso
    )
    yield base
    carriers = {torso: base}
    for index in range(torso + 1, model.nbody):
        if model.body_parentid[index] in carriers:
            chain = _chain(model, index, carriers[model.body_parentid[index]])
            carriers[index] = chain[-1]
            yield from chain


def _chain(model: Any, index: int, parent: _Link) -> list[_Link]:
    """Return a body's links: one for each of its hinges, since URDF allows a link no more."""
    body = model.body(index)
    offset = body.pos - parent.anchor
    turn = _rotation(body.quat)
    anchor = np.zeros(3)
    chain = [parent]
    for joint in np.flatnonzero(model.jnt_bodyid == index).tolist():
        offset = offset + turn.apply(model.jnt_pos[joint] - anchor)
        anchor = model.jnt_pos[joint]
        turn = turn * Rotation.from_rotvec(-model.joint(joint).qpos0 * model.jnt_axis[joint])
        name = f"{_PREFIX}{body.name}/{model.joint(joint).name}"
        chain.append(_Link(name, chain[-1].name, offset, turn, anchor, joint, None))
        offset = np.zeros(3)
        turn = Rotation.identity()
    if len(chain) == 1:
        chain.append(_Link("", parent.name, offset, turn, anchor, None, None))
    return [*chain[1:-1], replace(chain[-1], name=_PREFIX + body.name, body=index)]


def _shapes(geom: Any, centre: Array, turn: Rotation) -> list[Shape]:
    """Return a plain shape, or the box about a mesh. A capsule takes three in URDF and rviz."""

    def shape(form: Form, size: Iterable[float], position: Array) -> Shape:
        colour = tuple(geom.rgba[:3])
        pose = (tuple(position), tuple(turn.as_quat()))
        return Shape("robot", form, tuple(size), colour, _OPACITY, *pose)  # type: ignore[arg-type]

    if geom.type[0] == mujoco.mjtGeom.mjGEOM_CYLINDER:
        return [shape(Form.CYLINDER, 2 * geom.size[[0, 0, 1]], centre)]
    if mujoco.mjtGeom(geom.type[0]).name not in ("mjGEOM_SPHERE", "mjGEOM_CAPSULE"):
        return [shape(Form.BOX, 2 * geom.size, centre)]
    ball = np.full(3, 2 * geom.size[0])
    if geom.type[0] == mujoco.mjtGeom.mjGEOM_SPHERE:
        return [shape(Form.SPHERE, ball, centre)]
    half = turn.apply([0.0, 0.0, geom.size[1]])
    return [
        shape(Form.CYLINDER, 2 * geom.size[[0, 0, 1]], centre),
        shape(Form.SPHERE, ball, centre - half),
        shape(Form.SPHERE, ball, centre + half),
    ]


def _visual(shape: Shape, material: str) -> Element:
    visual = Element("visual")
    visual.append(_origin(shape.position, Rotation.from_quat(shape.orientation)))
    geometry = SubElement(visual, "geometry")
    radius = _numbers([shape.size[0] / 2])
    if shape.form is Form.BOX:
        SubElement(geometry, "box", size=_numbers(shape.size))
    elif shape.form is Form.SPHERE:
        SubElement(geometry, "sphere", radius=radius)
    else:
        SubElement(geometry, "cylinder", radius=radius, length=_numbers([shape.size[2]]))
    colour = _numbers([*shape.colour, shape.opacity])
    SubElement(SubElement(visual, "material", name=material), "color", rgba=colour)
    return visual


def _origin(position: Iterable[float], turn: Rotation) -> Element:
    with warnings.catch_warnings():  # At a pitch of 90 degrees, any one of the solutions will do.
        warnings.filterwarnings("ignore", "Gimbal lock")
        angles = turn.as_euler("xyz")
    return Element("origin", xyz=_numbers(position), rpy=_numbers(angles))


def _link_pose(link: _Link, position: Any, turn: Rotation) -> LinkPose:
    return LinkPose(link.parent, link.name, tuple(position), tuple(turn.as_quat()))


def _rotation(wxyz: Array) -> Rotation:
    return Rotation.from_quat(wxyz[[1, 2, 3, 0]])


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.9g}" for value in values)
