"""A scene's shapes and frames as ROS messages."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from geometry_msgs.msg import Point, Pose, Quaternion, TransformStamped, Vector3
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from pwmpc_ros.plotting import scene
from pwmpc_ros.plotting.scene import WORLD, Form, Frame, LinkPose, Shape

_TYPES = {
    Form.SPHERE: Marker.SPHERE,
    Form.BOX: Marker.CUBE,
    Form.CYLINDER: Marker.CYLINDER,
    Form.LINE: Marker.LINE_STRIP,
    Form.DOTS: Marker.SPHERE_LIST,
    Form.TRIANGLES: Marker.TRIANGLE_LIST,
    Form.TEXT: Marker.TEXT_VIEW_FACING,
}
_FEWEST_POINTS = {Form.LINE: 2, Form.DOTS: 1, Form.TRIANGLES: 3}


class Layer:
    """Markers that are drawn together. Each picture deletes what only the one before it held."""

    def __init__(self) -> None:
        self._drawn: set[tuple[str, int]] = set()

    def picture(self, shapes: Iterable[Shape]) -> MarkerArray:
        """Return the markers that make this layer show `shapes`, and nothing else."""
        counts: Counter[str] = Counter()
        markers = []
        for shape in shapes:
            if len(shape.points) >= _FEWEST_POINTS.get(shape.form, 0):
                markers.append(_marker(shape, counts[shape.group]))
            counts[shape.group] += 1
        drawn = {(marker.ns, marker.id) for marker in markers}
        for group, index in sorted(self._drawn - drawn):
            markers.append(Marker(ns=group, id=index, action=Marker.DELETE))
        for marker in markers:
            marker.header.frame_id = WORLD
        self._drawn = drawn
        return MarkerArray(markers=markers)


def transform(frame: LinkPose, stamp: Any) -> TransformStamped:
    """Return the message for TF."""
    message = TransformStamped(child_frame_id=frame.child)
    message.header.stamp = stamp
    message.header.frame_id = frame.parent
    message.transform.translation = vector(frame.position)
    message.transform.rotation = _quaternion(frame.orientation)
    return message


def frame_transform(frame: Frame, stamp: Any) -> TransformStamped:
    """Return the message for TF, of a frame that is turned by roll, pitch and yaw."""
    orientation = Rotation.from_euler("xyz", frame.angles).as_quat()
    return transform(LinkPose(frame.parent, frame.child, frame.position, tuple(orientation)), stamp)


def pose(position: scene.Vector, orientation: scene.Quaternion) -> Pose:
    """Return the message for a pose."""
    return Pose(position=_point(position), orientation=_quaternion(orientation))


def vector(values: scene.Vector) -> Vector3:
    """Return the message for a vector."""
    x, y, z = map(float, values)
    return Vector3(x=x, y=y, z=z)


def _point(values: scene.Vector) -> Point:
    x, y, z = map(float, values)
    return Point(x=x, y=y, z=z)


def _quaternion(values: scene.Quaternion) -> Quaternion:
    x, y, z, w = map(float, values)
    return Quaternion(x=x, y=y, z=z, w=w)


def _marker(shape: Shape, index: int) -> Marker:
    red, green, blue = map(float, shape.colour)
    return Marker(
        ns=shape.group,
        id=index,
        type=_TYPES[shape.form],
        pose=pose(shape.position, shape.orientation),
        scale=vector(shape.size),
        color=ColorRGBA(r=red, g=green, b=blue, a=float(shape.opacity)),
        points=[_point(point) for point in shape.points],
        text=shape.text,
    )
