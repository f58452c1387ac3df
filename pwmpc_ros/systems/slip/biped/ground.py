"""The walker's terrain, as shapes for MuJoCo."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from pwmpc_ros.robot.libraries import mujoco
from pwmpc_ros.systems.slip.terrain import Terrain

_EXTENT = 2000.0
"""Ground that is not flat reaches this far [m] to each side."""

_DEPTH = 1.0
"""It is made of slabs of this thickness [m], and twice as wide."""


def slabs(terrain: Terrain) -> Iterator[dict[str, Any]]:
    """Yield a geom for each straight piece of the ground; none if it is flat."""
    for piece in () if terrain.flat else terrain.outline(-_EXTENT, _EXTENT):
        for (x0, z0), (x1, z1) in pairwise(piece):
            if x1 > x0:
                slope = math.atan2(z1 - z0, x1 - x0)
                middle = np.array([x0 + x1, 0, z0 + z1]) / 2
                yield {
                    "type": mujoco.mjtGeom.mjGEOM_BOX,
                    "size": (math.hypot(x1 - x0, z1 - z0) / 2, _DEPTH, _DEPTH / 2),
                    "pos": middle + _DEPTH / 2 * np.array([math.sin(slope), 0, -math.cos(slope)]),
                    "quat": (math.cos(slope / 2), 0, -math.sin(slope / 2), 0),
                }
