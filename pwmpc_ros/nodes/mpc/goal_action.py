"""Goals as a ROS action, with feedback, cancellation and pre-emption."""

import logging
from collections.abc import Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from pwmpc_ros.action import GoTo
from pwmpc_ros.control.decision import Phase
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes.mpc.episodes import Episodes
from pwmpc_ros.nodes.mpc.goals import Goals
from pwmpc_ros.storage.messages import named_values

_FEEDBACK_SECONDS = 0.1

_log = logging.getLogger(__name__)


class GoalAction:
    """Offers `~/go_to`. A goal stays in force until the way to a newer one has been found."""

    def __init__(self, node: Node, goals: Goals, episodes: Episodes) -> None:
        self._goals = goals
        self._episodes = episodes
        self._model = episodes.task.model
        self._planning: Any = None
        self._under_way: Any = None
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(_FEEDBACK_SECONDS, self._send_feedback, clock=steady)
        self._server = ActionServer(
            node,
            GoTo,
            "~/go_to",
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=self._on_goal,
            cancel_callback=self._on_cancel,
        )

    def _on_goal(self, request: Any) -> Any:
        try:
            self._goals.check(named_values(request))
        except PwmpcError as error:
            _log.warning("refused the goal: %s", error)
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _on_cancel(self, handle: Any) -> Any:
        if handle is self._planning:
            self._goals.abandon()
        if handle is self._planning or handle is self._under_way:
            self._episodes.stop()
        return CancelResponse.ACCEPT

    async def _execute(self, handle: Any) -> Any:
        self._timer.reset()
        try:
            await self._set_off(handle)
            await self._follow(handle)
            result = GoTo.Result(success=True, message="it stands at the goal")
        except PwmpcError as error:
            result = GoTo.Result(message=str(error))
        if handle.is_cancel_requested:
            await self._until_over(lambda: self._episodes.standing)
            handle.canceled()
            return GoTo.Result(message=f"cancelled: {self._episodes.doing()}")
        if result.success:
            handle.succeed()
        else:
            handle.abort()
        return result

    async def _set_off(self, handle: Any) -> None:
        if handle.is_cancel_requested:  # Before this callback had its turn.
            self._episodes.stop()
            raise PwmpcError("cancelled")
        self._planning = handle
        try:
            await self._goals.set_off(named_values(handle.request))
        finally:
            if self._planning is handle:
                self._planning = None

    async def _follow(self, handle: Any) -> None:
        """Wait for the arrival. Raises `PwmpcError` if anything else ends the way."""
        episodes = self._episodes
        self._under_way = handle
        number = episodes.number
        await self._until_over(lambda: episodes.interrupted or episodes.arrived)
        if self._under_way is handle:
            self._under_way = None
        if episodes.number != number:
            raise PwmpcError(episodes.cause)
        if episodes.phase is Phase.FAULT:
            raise PwmpcError(episodes.doing())
        if episodes.interrupted:
            raise PwmpcError("the system was stopped")

    async def _until_over(self, condition: Callable[[], object]) -> None:
        """Wait for `condition`, a fault, or the end of this episode."""
        episodes = self._episodes
        number = episodes.number

        def over() -> object:
            ended = episodes.number != number or episodes.decision is None
            return ended or episodes.phase is Phase.FAULT or condition()

        await episodes.waits.until(over)

    def _send_feedback(self) -> None:
        episodes = self._episodes
        controller = episodes.controller
        if self._planning is not None:
            self._publish(self._planning, "planning", 0)
        if self._under_way is not None:
            steps_left = max(controller.trajectory.steps - controller.position, 0)
            self._publish(self._under_way, episodes.phase.value, steps_left)
        elif self._planning is None:
            self._timer.cancel()

    def _publish(self, handle: Any, phase: str, steps_left: int) -> None:
        if observation := self._episodes.observation:
            state = dict(zip(self._model.state_names, observation.state.tolist(), strict=True))
            feedback = GoTo.Feedback(phase=phase, time_remaining=steps_left * self._model.period)
            feedback.values = [state[name] for name in handle.request.names]
            handle.publish_feedback(feedback)
