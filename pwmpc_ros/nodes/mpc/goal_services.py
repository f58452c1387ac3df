"""The services and the topic that start, stop and redirect the system."""

import logging
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from std_srvs.srv import Trigger

from pwmpc_ros.control.decision import Phase
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.mpc.episodes import Episodes
from pwmpc_ros.nodes.mpc.goals import Goals
from pwmpc_ros.plotting.scene import WORLD
from pwmpc_ros.srv import SetGoal
from pwmpc_ros.storage.messages import fields_for, named_values

_log = logging.getLogger(__name__)


class GoalServices:
    """Offers `~/start`, `~/stop` and `~/set_goal`, and listens to `goal_pose`."""

    def __init__(self, node: Node, goals: Goals, episodes: Episodes) -> None:
        self._goals = goals
        self._episodes = episodes
        self._model = episodes.task.model
        # These callbacks wait for the planner, and every other callback must run meanwhile.
        group = ReentrantCallbackGroup()
        node.create_service(Trigger, "~/start", self._on_start, callback_group=group)
        node.create_service(Trigger, "~/stop", self._on_stop)
        node.create_service(SetGoal, "~/set_goal", self._on_goal, callback_group=group)
        node.create_subscription(
            PoseStamped, "goal_pose", self._on_pose, qos.NEWEST, callback_group=group
        )

    async def _on_start(self, _: Any, response: Any) -> Any:
        interrupted = self._episodes.interrupted
        try:
            if interrupted:
                end = interrupted.trajectory.states[-1].tolist()
                goal = dict(zip(self._model.state_names, end, strict=True))
                response.message = await self._goals.set_off(goal)
            else:
                self._episodes.start()
            response.success = True
        except PwmpcError as error:
            response.message = str(error)
        return response

    def _on_stop(self, _: Any, response: Any) -> Any:
        self._goals.abandon()
        episodes = self._episodes
        if episodes.phase is Phase.FAULT:
            response.message = f"the controller has given up, and sends nothing: {episodes.doing()}"
            return response
        episodes.stop()
        response.success = True
        response.message = "it stands already" if episodes.standing else "it is coming to a stand"
        return response

    async def _on_goal(self, request: Any, response: Any) -> Any:
        try:
            response.message = await self._goals.set_off(named_values(request))
            response.success = True
        except PwmpcError as error:
            response.message = str(error)
        return response

    async def _on_pose(self, message: Any) -> None:
        try:
            if (frame := message.header.frame_id) not in ("", WORLD):
                raise PwmpcError(f"it is in the frame '{frame}', not '{WORLD}'")
            await self._goals.set_off(fields_for(self._model).pose_goal(message.pose))
        except PwmpcError as error:
            _log.warning("refused the goal: %s", error)
