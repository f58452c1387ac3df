"""The next touchdown of a plan, which lets a driver shape its swing."""

from dataclasses import dataclass

from pwmpc_ros.model.model import Model
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.systems.slip.messages import SLIP_CONTACTS
from pwmpc_ros.systems.slip.terrain import terrain_of


@dataclass(frozen=True)
class Touchdown:
    """When and where a foot is to land. Each command brings a new one, as the plan changes.

    Attributes:
        foot: 0 for the left foot, and 1 for the right.
        after: Seconds from when the command takes effect until the foot lands.
        x, z: The foothold's forward position and height [m].
    """

    foot: int
    after: float
    x: float
    z: float = 0.0


def next_touchdown(plan: Trajectory, model: Model) -> Touchdown | None:
    """Return the first touchdown in `plan`, or None if no foot lands within it."""
    contacts = [SLIP_CONTACTS[model.mode_names[mode]] for mode in plan.modes.tolist()]
    for tick in range(1, len(contacts)):
        for foot in (0, 1):
            if contacts[tick][foot] and not contacts[tick - 1][foot]:
                x, z = terrain_of(model).in_world(plan.states[tick])[[4 + foot, 6 + foot]].tolist()
                return Touchdown(foot, tick * model.period, x, z)
    return None
