"""A web page that shows markers. It needs viser, which is optional."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import numpy as np
from visualization_msgs.msg import Marker

from pwmpc_ros.nodes.visualiser import caption
from pwmpc_ros.nodes.visualiser.server import LOOPBACK, PrivateServer

_CAMERA_POSITION = (0.5, -2.2, 1.5)
_CAMERA_TARGET = (0.4, 0.0, 1.0)
_GROUND_LENGTH = 400.0
_GROUND_WIDTH = 4.0


@dataclass
class _Drawn:
    """A marker's node in the page, and what that node was made with."""

    handle: Any
    add: Callable[..., Any]
    properties: dict[str, Any]


class Page:
    """The world slides under the camera to follow the caption, so the user keeps the controls."""

    def __init__(self, port: int) -> None:
        self._server = server = PrivateServer(port)
        self.address = f"http://{LOOPBACK}:{server.get_port()}"
        server.gui.configure_theme(show_share_button=False, show_logo=False)
        server.initial_camera.position = _CAMERA_POSITION
        server.initial_camera.look_at = _CAMERA_TARGET
        self._world = server.scene.add_frame("/world", show_axes=False)
        server.scene.add_grid("/world/ground", _GROUND_LENGTH, _GROUND_WIDTH)
        self._drawn: dict[str, _Drawn] = {}

    def show(self, markers: Iterable[Any]) -> None:
        """Add, change and delete markers, all in one frame."""
        with self._server.atomic():
            for marker in markers:
                name = f"/world/{quote(marker.ns, safe='')} {marker.id}"
                if marker.action == Marker.DELETE:
                    self._remove(name)
                else:
                    self._draw(name, marker)
                if (marker.ns, marker.id, marker.action) == (caption.GROUP, 0, Marker.ADD):
                    self._world.position = (-marker.pose.position.x, -marker.pose.position.y, 0.0)

    def close(self) -> None:
        """Stop the server."""
        self._server.stop()

    def _draw(self, name: str, marker: Any) -> None:
        add, properties = self._form(marker)
        if add is None:
            return
        q = marker.pose.orientation
        properties["position"] = _xyz(marker.pose.position)
        properties["wxyz"] = (q.w, q.x, q.y, q.z)
        drawn = self._drawn.get(name)
        if drawn is None or drawn.add != add:
            self._remove(name)
            self._drawn[name] = _Drawn(add(name, **properties), add, properties)
            return
        for key, value in properties.items():  # A node that is made anew flickers.
            if not np.array_equal(value, drawn.properties[key]):
                setattr(drawn.handle, key, value)
        drawn.properties = properties

    def _remove(self, name: str) -> None:
        if drawn := self._drawn.pop(name, None):
            drawn.handle.remove()

    def _form(self, marker: Any) -> tuple[Callable[..., Any] | None, dict[str, Any]]:
        """Return viser's function for the marker's type, and that function's arguments."""
        scene = self._server.scene
        size = marker.scale
        points = np.array([_xyz(point) for point in marker.points], np.float32)
        colour = np.array([marker.color.r, marker.color.g, marker.color.b])
        opacity = marker.color.a if marker.color.a < 1 else None
        solid = {"color": tuple(_bytes(colour).tolist()), "opacity": opacity}
        # Lines and dots cannot be transparent, so they fade to the white background.
        faded = _bytes(1 - marker.color.a * (1 - colour))
        match marker.type:
            case Marker.SPHERE:
                return scene.add_icosphere, {"radius": size.x / 2, **solid}
            case Marker.CUBE:
                return scene.add_box, {"dimensions": _xyz(size), **solid}
            case Marker.CYLINDER:
                return scene.add_cylinder, {"radius": size.x / 2, "height": size.z, **solid}
            case Marker.TRIANGLE_LIST:
                faces = np.arange(len(points), dtype=np.uint32).reshape(-1, 3)
                mesh = {"vertices": points, "faces": faces, "side": "double", "flat_shading": True}
                return scene.add_mesh_simple, {**mesh, **solid}
            case Marker.LINE_STRIP:
                segments = np.stack([points[:-1], points[1:]], axis=1)
                line = {"points": segments, "colors": faded, "thickness": size.x}
                return scene.add_line_segments, line
            case Marker.SPHERE_LIST:
                style = {"point_size": size.x, "point_shape": "circle", "precision": "float32"}
                return scene.add_point_cloud, {"points": points, "colors": faded, **style}
            case Marker.TEXT_VIEW_FACING:
                return scene.add_label, {"text": marker.text, "anchor": "center-center"}
        return None, {}


def _xyz(vector: Any) -> tuple[float, float, float]:
    return (vector.x, vector.y, vector.z)


def _bytes(colour: Any) -> Any:
    return np.round(255 * colour).astype(np.uint8)
