"""How the walker stands still."""

import math
from collections.abc import Mapping

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.task import Task
from pwmpc_ros.systems.slip.terrain import Terrain, terrain_of

_ITERATIONS = 200
_REACHES = 8
_NEWTON_STEPS = 8
_BALANCED = 1e-12

_SEARCH = 1.5
_SEARCH_STEP = 0.02
"""A place to stand is sought within `_SEARCH` metres to either side, at this spacing."""

_ROOM = 0.02
"""How far from a hazard a standing foot is put [m]."""

_LEAN = 0.02
"""How far the mass may rest from its usual place over the near foot [m]."""


def standing(height: float, reach: float, sag: float) -> tuple[float, float]:
    """Return the legs' rest length L0 and the near foot's offset a that balance the mass at rest.

    The far foot is `reach` to the other side, and `sag` is weight over stiffness (all in metres).
    With legs of the lengths La and Lb, a fixed-point iteration solves

        height ((L0 / La - 1) + (L0 / Lb - 1)) = sag     (the legs carry the weight)
        a (L0 / La - 1) = reach (L0 / Lb - 1)            (their horizontal forces cancel).

    The stance is lopsided on purpose: one shared stiffness cannot shift a symmetric one's weight.
    """
    near = 0.0
    far_leg = math.hypot(reach, height)
    for _ in range(_ITERATIONS):
        near_leg = math.hypot(near, height)
        rest = (2 + sag / height) / (1 / near_leg + 1 / far_leg)
        near = reach * (rest / far_leg - 1) / (rest / near_leg - 1)
        if not 0 < near < 0.9 * reach:
            raise PwmpcError(
                f"the walker has no lopsided stance at height {height:g} with stance {reach:g}: "
                "the far leg must be just short of slack. Change `stance`, or scale `stiffness` "
                "with `mass`"
            )
    return rest, near


def rest_near(task: Task, state: Array) -> Array | None:
    """Return the state of standing as at the goal of `task`, as near to `state` as can be.

    On terrain both feet need a foothold, and these may differ in height. The result is None if
    there are none within `_SEARCH` of the mass, or if the goal is not a whole state.
    """
    goal = task.goal
    if np.isnan(goal).any():
        return None
    terrain = terrain_of(task.model)
    near, far = sorted((4, 5), key=lambda foot: abs(goal[foot] - goal[0]))
    goal_feet = terrain.in_world(goal)[np.array([[near, near + 2], [far, far + 2]])]
    near_leg, far_leg = goal[:2] - goal_feet
    for shift in sorted(np.arange(-_SEARCH, _SEARCH, _SEARCH_STEP).round(9), key=abs):
        near_x = state[0] + shift - near_leg[0]
        mass = np.array([near_x, terrain.profile(near_x)]) + near_leg
        far_x = _reach_for_ground(terrain, mass, far_leg)
        if any(terrain.nearest_foothold(x, _ROOM) != x for x in (near_x, far_x)):
            continue
        feet = np.array([[x, terrain.profile(x)] for x in (near_x, far_x)])
        balanced = _balance(task.model.system.constants, feet, mass)
        if balanced is not None:
            rest = goal.copy()
            rest[:2] = balanced
            rest[[near, far]] = feet[:, 0]
            return rest
    return None


def _reach_for_ground(terrain: Terrain, mass: Array, leg: Array) -> float:
    """Return where a leg as long as `leg`, and to the same side of `mass`, meets the ground."""
    x = mass[0] - leg[0]
    for _ in range(_REACHES):
        drop = mass[1] - terrain.profile(x)
        x = mass[0] - math.copysign(math.sqrt(max(leg @ leg - drop**2, 0.0)), leg[0])
    return float(x)


def _balance(constants: Mapping[str, float], feet: Array, guess: Array) -> Array | None:
    """Return where the mass rests on `feet` with both legs loaded, if that is close to `guess`."""
    weight = np.array([0.0, constants["mass"] * constants["gravity"]])
    mass = guess
    for _ in range(_NEWTON_STEPS):
        legs = mass - feet
        lengths = np.hypot(*legs.T)
        squeeze = constants["rest"] / lengths - 1
        residual = squeeze @ legs - weight / constants["stiffness"]
        jacobian = squeeze.sum() * np.eye(2) - constants["rest"] * (legs.T / lengths**3) @ legs
        mass = mass - np.linalg.lstsq(jacobian, residual, rcond=None)[0]
    lopsided = abs(mass[0] - guess[0]) < _LEAN
    return mass if abs(residual).max() < _BALANCED and squeeze.min() > 0 and lopsided else None
