"""Which joints of a compiled model are driven, and how hard."""

from typing import Any

import numpy as np

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.robot.libraries import mujoco


def followers(model: Any, in_legs: set[int]) -> set[int]:
    """Return the joints that a coupling ties to another. Raises for what the layer cannot drive."""
    found = set()
    for index in range(model.neq):
        if model.eq_type[index] != mujoco.mjtEq.mjEQ_JOINT:
            name = model.equality(index).name or index
            raise PwmpcError(f"the equality '{name}' closes a chain, but the limbs must be open")
        pair = int(model.eq_obj1id[index]), int(model.eq_obj2id[index])
        if in_legs.intersection(pair):
            raise PwmpcError(
                f"the joint '{model.joint(pair[0]).name}' is coupled to another, by a <mimic> or "
                "an equality. Each joint of a leg needs a motor of its own"
            )
        found.add(pair[0])
    return found


def torque_range(model: Any, joint: int) -> tuple[float, float]:
    """Return what a joint's motors give together, within the joint's own limit."""
    name = model.joint(joint).name
    on_joints = model.actuator_trntype == mujoco.mjtTrn.mjTRN_JOINT
    motors = np.flatnonzero(on_joints & (model.actuator_trnid[:, 0] == joint)).tolist()
    lowest, highest = np.sum(
        [_of_a_motor(model, each) for each in motors] or [[-np.inf, np.inf]], 0
    )
    if model.jnt_actfrclimited[joint]:
        lowest, highest = np.clip((lowest, highest), *model.jnt_actfrcrange[joint])
    if not np.isfinite(lowest - highest):
        raise PwmpcError(
            f"the joint '{name}' has no torque limit. Give it a motor with a `ctrlrange`, "
            "an `actuatorfrcrange`, or in a URDF an `effort`"
        )
    if not lowest < 0 < highest:
        raise PwmpcError(
            f"the joint '{name}' must be driven both ways, but its torque is limited to "
            f"{lowest:g} to {highest:g}"
        )
    return float(lowest), float(highest)


def _of_a_motor(model: Any, index: int) -> list[float]:
    force = np.array([-np.inf, np.inf])
    is_plain = model.actuator_biastype[index] == mujoco.mjtBias.mjBIAS_NONE
    is_plain &= model.actuator_gaintype[index] == mujoco.mjtGain.mjGAIN_FIXED
    control = getattr(model, "actuator_ctrladr", range(model.nu))[index]  # Some have several.
    if is_plain and model.actuator_ctrllimited[control]:
        force = np.sort(model.actuator_gainprm[index, 0] * model.actuator_ctrlrange[control])
    if model.actuator_forcelimited[index]:
        force = force.clip(*model.actuator_forcerange[index])
    return sorted(model.actuator_gear[index, 0] * force)
