"""How the walker stands still."""

import math

from pwmpc_ros.errors import PwmpcError

_ITERATIONS = 200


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
