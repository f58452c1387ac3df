"""Small rotations, cheap enough for every cycle."""

import math

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.robot.libraries import mujoco


def about_z(angle: float) -> Array:
    """Return the matrix of a turn to the left."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])


def yaw_of(rotation: Array) -> float:
    """Return the heading of a rotation's x axis."""
    return math.atan2(rotation.item(1, 0), rotation.item(0, 0))


def wrapped(angle: float) -> float:
    """Return `angle` without its whole turns."""
    return math.remainder(angle, math.tau)


def cross_matrix(vector: Array) -> Array:
    """Return the matrix that takes the cross product of `vector` with another."""
    x, y, z = vector.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def quaternion_of(rotation: Array) -> Array:
    """Return its w, x, y and z."""
    quaternion = np.empty(4)
    mujoco.mju_mat2Quat(quaternion, rotation.ravel())
    return quaternion


def matrix_of(quaternion: Array) -> Array:
    """Return the matrix of a quaternion w, x, y, z."""
    matrix = np.empty(9)
    mujoco.mju_quat2Mat(matrix, quaternion)
    return matrix.reshape(3, 3)


def vector_of(rotation: Array) -> Array:
    """Return the axis of a rotation, times its angle."""
    vector = np.empty(3)
    mujoco.mju_quat2Vel(vector, quaternion_of(rotation), 1.0)
    return vector


def turned_by(vector: Array) -> Array:
    """Return the matrix of the turn about `vector`, by its length."""
    quaternion = np.array([1.0, 0.0, 0.0, 0.0])
    mujoco.mju_quatIntegrate(quaternion, vector, 1.0)
    return matrix_of(quaternion)
