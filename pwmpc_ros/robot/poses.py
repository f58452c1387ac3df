"""Finds how a robot stands, in three dimensions."""

import numpy as np
from scipy.optimize import least_squares

from pwmpc_ros.arrays import Array
from pwmpc_ros.robot import rotations
from pwmpc_ros.robot.dynamics import Dynamics

_POSE_ERROR = 1e-4
"""How near [m, rad] a pose must come to what is asked of it."""


def upright_pose(dynamics: Dynamics, centre: Array, feet: Array) -> Array | None:
    """Return the q that faces x, with this centre of mass and with level soles at `feet`.

    The terms are left at that q. It is None if the legs or the joints' ranges fall short.
    """
    robot = dynamics.robot
    in_legs = [joint for leg in robot.legs for joint in leg.joints]
    positions = robot.upright.copy()
    angles = robot.angles(positions)
    angles[robot.driven] = robot.rest[robot.driven]
    for leg in robot.legs:
        angles[leg.knee] = leg.straight + leg.bend
    still = np.zeros(robot.model.nv)

    def errors(unknowns: Array) -> Array:
        positions[:3] = unknowns[:3]
        angles[in_legs] = unknowns[3:]
        dynamics.update(positions, still)
        tilts = [rotations.vector_of(dynamics.sole(side)) for side in (0, 1)]
        return np.concatenate([dynamics.centre - centre, *(dynamics.points - feet), *tilts])

    free = [0, 1, 2, *in_legs]
    bounds = robot.least[free], robot.most[free]
    guess = np.clip(np.concatenate([centre, angles[in_legs]]), *bounds)
    found = least_squares(errors, guess, bounds=bounds, max_nfev=60)
    return positions if abs(errors(found.x)).max() <= _POSE_ERROR else None
