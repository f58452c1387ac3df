"""The sequences of footsteps over which the 3D walker's ways are planned."""

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pwmpc_ros.model.system import Schedule

_STANCES = ("left", "right")
_SHORT_WAY = 6
"""A way of at most this many footsteps may begin in mid-stride."""

_COASTING = 0.8
"""A walker that is moving goes on for about this long [s] before it can turn back."""

_SPARE_STEPS = (0, 1, 2, 4)
_SIDE_SHARE = 0.25
"""A footstep to the side gains this share of one forward."""


@dataclass(frozen=True)
class Footsteps:
    """The first gait. `stride` and `turn` are what one footstep gains."""

    stride: float
    turn: float
    swing_ticks: int
    double_ticks: int
    quick_ticks: int

    def __call__(self, start: Mapping[str, float], goal: Mapping[str, float]) -> Iterator[Schedule]:
        """Yield the gait for a long way, or else a few quick footsteps with either foot first."""
        x, y, yaw = (goal.get(name, start[name]) - start[name] for name in ("px", "py", "yaw"))
        way = complex(x, y) * cmath.exp(-1j * start["yaw"])
        drift = _COASTING * complex(start["vx"], start["vy"])
        way -= drift
        needs = (way.real / self.stride, way.imag / (_SIDE_SHARE * self.stride), yaw / self.turn)
        count = math.ceil(math.hypot(*needs)) + 1
        pause = self.swing_ticks + self.double_ticks
        if count > _SHORT_WAY and abs(drift) < self.stride / 4:
            for spare in _SPARE_STEPS:
                steps = self._steps(count + spare, 0, self.swing_ticks)
                yield [("double", pause), *steps, ("double", 2 * pause)]
            return
        for spare in _SPARE_STEPS:
            for first in (0, 1):
                steps = self._steps(max(min(count, _SHORT_WAY), 2) + spare, first, self.quick_ticks)
                yield [("double", self.double_ticks), *steps, ("double", 2 * pause)]

    def _steps(self, count: int, first: int, swing_ticks: int) -> list[tuple[str, int]]:
        phases = []
        for step in range(first, first + count):
            phases += [(_STANCES[step % 2], swing_ticks), ("double", self.double_ticks)]
        return phases[:-1]
