"""The point mass that stands for a robot's whole body.

A point mass has no angular momentum about itself, and a robot has: L, mostly from its swinging
legs. With the centre of mass at (x, z), at the height h over the feet, the point mass has

    speed      v = x' + L / (m h)
    position   p = x + s,    with    s' = L / (m h) - s sqrt(g / h).

Then m h v is all the momentum about a stance foot, which only gravity changes, so swinging a leg
leaves v alone. The shift s makes p' = v over the time of a footstep. It fades at the rate at which
the robot would topple, since gravity pulls at x and not at p: at rest, p is x.
"""

import math

from pwmpc_ros.systems.slip.biped.dynamics import PlanarDynamics

_LEAST_HEIGHT = 0.1
"""The least h [m], as after a fall."""


class PointMass:
    """Follows the robot from rest.

    Attributes:
        x, z, vx, vz: Its position and its velocity.
    """

    def __init__(self, dynamics: PlanarDynamics, gravity: float) -> None:
        self._dynamics = dynamics
        self._gravity = gravity
        self._shift = 0.0
        self.update(0.0, 0.0)

    def update(self, elapsed: float, floor: float) -> None:
        """Take the robot's state, `elapsed` seconds after the last. `floor` is the feet's z."""
        x, self.z = self._dynamics.centre_of_mass()
        vx, self.vz, spin = self._dynamics.momentum()
        height = max(self.z - floor, _LEAST_HEIGHT)
        rate = math.sqrt(self._gravity / height)
        self._shift -= (spin / height / rate - self._shift) * math.expm1(-rate * elapsed)
        self.x = x + self._shift
        self.vx = vx + spin / height
