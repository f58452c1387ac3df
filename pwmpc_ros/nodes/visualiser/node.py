"""Draws the walker for rviz, in a process of its own so that drawing never delays a command."""

import math
import time
from collections import deque
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from pwmpc_ros.msg import Plan, SlipState
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.parameters import declare
from pwmpc_ros.nodes.process import run_node
from pwmpc_ros.nodes.visualiser import markers
from pwmpc_ros.storage.messages import seconds
from pwmpc_ros.systems.slip.messages import SLIP_STATES, slip_state

_MOST_GAITS = 12
_MOST_FOOTHOLDS = 100
_SAME_FOOTHOLD = 0.025
"""Nearer than this [m], two footholds are drawn as one."""


class Visualiser(Node):
    """Turns `state`, `plan` and `trajectory` into `markers`."""

    def __init__(self) -> None:
        super().__init__("visualiser")
        rate = declare(self, "marker_rate", 20.0, "The most frames a second", low=1, high=200)
        self._frame_seconds = 1 / rate
        self._time = -math.inf
        self._plan: Any = None
        self._footholds: deque[markers.Place] = deque(maxlen=_MOST_FOOTHOLDS)
        self._gaits: deque[Any] = deque(maxlen=_MOST_GAITS)
        self._stored = MarkerArray()

        self._publisher = self.create_publisher(MarkerArray, "markers", qos.PUBLISH)
        self.create_subscription(Plan, "plan", self._on_plan, qos.NEWEST)
        self.create_subscription(Plan, "trajectory", self._on_trajectory, qos.LATCHED)
        self.create_subscription(SlipState, "state", self._on_state, qos.NEWEST)
        # Repeated, since rviz forgets its markers when the clock jumps back.
        self.create_timer(1.0, self._draw_stored, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _on_state(self, state: Any) -> None:
        if not math.isfinite(sum(slip_state(state))):
            return
        next_frame = time.monotonic() + self._frame_seconds
        self._note_footholds(state)
        if self._publisher.get_subscription_count():
            drawn = [*markers.walker(state), markers.footholds(self._footholds)]
            if self._plan and _drawable(self._plan):
                drawn += markers.plan(self._plan)
            self._publisher.publish(MarkerArray(markers=drawn))
        # Waking for each message of a fast loop would take a fifth of a core from the controller.
        time.sleep(max(next_frame - time.monotonic(), 0.0))

    def _note_footholds(self, state: Any) -> None:
        before, self._time = self._time, seconds(state.header.stamp)
        if self._time < before:
            self._footholds.clear()
        feet = ((state.left_foot, state.left_contact), (state.right_foot, state.right_contact))
        for foot, contact in feet:
            if contact and all(abs(foot.x - x) > _SAME_FOOTHOLD for x, _ in self._footholds):
                self._footholds.append((foot.x, foot.z))

    def _on_plan(self, plan: Any) -> None:
        self._plan = plan

    def _on_trajectory(self, trajectory: Any) -> None:
        known = self._gaits and self._gaits[-1].states == trajectory.states
        if _drawable(trajectory) and not known:
            self._gaits.append(trajectory)
            self._stored = MarkerArray(markers=markers.stored(self._gaits))
            self._draw_stored()

    def _draw_stored(self) -> None:
        if self._gaits and self._publisher.get_subscription_count():
            self._publisher.publish(self._stored)


def _drawable(plan: Any) -> bool:
    whole = len(plan.states) == len(plan.modes) * len(SLIP_STATES) > 0
    return whole and tuple(plan.state_names) == SLIP_STATES and math.isfinite(sum(plan.states))


def main() -> int:
    """Run the node."""
    return run_node(Visualiser)
