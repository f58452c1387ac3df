"""Goals as a ROS action, with feedback, cancellation and pre-emption."""

import logging
from collections.abc import Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from pwmpc_ros.action import GoTo
from pwmpc_ros.control.decision import Decision
from pwmpc_ros.control.orders import Stop
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes.mpc.episodes import Episodes
from pwmpc_ros.storage.messages import named_values

_FEEDBACK_SECONDS = 0.1

_log = logging.getLogger(__name__)


class GoalAction:
    """Offers `~/go_to`."""

    def __init__(self, node: Node, episodes: Episodes) -> None:
        self._episodes = episodes
        self._model = episodes.controller.task.model
        self._in_force: Any = None
        self._number = 0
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
            self._episodes.check(named_values(request))
        except PwmpcError as error:
            _log.warning("refused the goal: %s", error)
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _on_cancel(self, handle: Any) -> Any:
        if handle is self._in_force and self._episodes.number == self._number:
            self._episodes.stop()
            self._episodes.controller.forget_goal()
        return CancelResponse.ACCEPT

    async def _execute(self, handle: Any) -> Any:
        episodes = self._episodes
        try:
            if not handle.is_cancel_requested:  # It can be, before this callback has its turn.
                await self._follow(handle)
            result = GoTo.Result(success=True, message="it is at the goal")
        except PwmpcError as error:
            result = GoTo.Result(message=str(error))
        if handle.is_cancel_requested:
            if isinstance(episodes.controller.mission.order, Stop):
                await self._until(lambda decision: decision.at_rest or decision.refusal)
            handle.canceled()
            return GoTo.Result(message=f"cancelled: {episodes.doing()}")
        if result.success:
            handle.succeed()
        else:
            handle.abort()
        return result

    async def _follow(self, handle: Any) -> None:
        """Go to the goal, and wait to arrive. Raises `PwmpcError` if anything else ends it."""
        episodes = self._episodes
        episodes.go_to(named_values(handle.request))
        mission = episodes.controller.mission
        number = episodes.number
        self._in_force = handle
        self._number = number
        self._timer.reset()
        await self._until(lambda decision: decision.goal_reached or mission.has_given_up)
        if self._in_force is handle:
            self._in_force = None
        if episodes.number != number:
            raise PwmpcError(episodes.cause)
        if mission.has_given_up:
            raise PwmpcError(episodes.doing())

    async def _until(self, condition: Callable[[Decision], object]) -> None:
        """Wait for a decision that meets `condition`, for a fault, or for the next order."""
        episodes = self._episodes
        number = episodes.number

        def over() -> object:
            ended = episodes.number != number or episodes.controller.mission.fault
            return ended or (episodes.answer and condition(episodes.answer))

        await episodes.waits.until(over)

    def _send_feedback(self) -> None:
        handle = self._in_force
        decision = self._episodes.decision
        if handle is None or decision is None or decision.plan is None:
            self._timer.cancel()
            return
        mission = self._episodes.controller.mission
        state = dict(zip(self._model.state_names, decision.plan.states[0].tolist(), strict=True))
        feedback = GoTo.Feedback(phase="planning", values=[state[n] for n in handle.request.names])
        if mission.under_way:
            feedback.phase = mission.phase.value
            feedback.time_remaining = mission.steps_left * self._model.period
        handle.publish_feedback(feedback)
