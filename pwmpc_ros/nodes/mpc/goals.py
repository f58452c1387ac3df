"""New goals for the controller, from a service or from rviz's goal tool."""

import logging
from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.mpc import jobs
from pwmpc_ros.nodes.mpc.episodes import Episodes, Route
from pwmpc_ros.nodes.mpc.worker import Worker
from pwmpc_ros.plotting.scene import WORLD
from pwmpc_ros.scenario.scenario import Scenario
from pwmpc_ros.srv import SetGoal
from pwmpc_ros.storage.messages import fields_for, named_values

_log = logging.getLogger(__name__)


class Goals:
    """Offers `~/set_goal` and listens to `goal_pose`. The system stands while a worker plans."""

    def __init__(self, node: Node, scenario: Scenario, episodes: Episodes) -> None:
        self._episodes, self._model = episodes, scenario.task.model
        self.worker = Worker(node, scenario)
        group = ReentrantCallbackGroup()
        node.create_service(SetGoal, "~/set_goal", self._on_request, callback_group=group)
        node.create_subscription(
            PoseStamped, "goal_pose", self._on_pose, qos.NEWEST, callback_group=group
        )

    async def _on_request(self, request: Any, response: Any) -> Any:
        try:
            response.message = await self._go(named_values(request))
            response.success = True
        except PwmpcError as error:
            response.message = str(error)
        return response

    async def _on_pose(self, message: Any) -> None:
        try:
            if (frame := message.header.frame_id) not in ("", WORLD):
                raise PwmpcError(f"it is in the frame '{frame}', not '{WORLD}'")
            await self._go(fields_for(self._model).pose_goal(message.pose))
        except PwmpcError as error:
            _log.warning("refused the goal: %s", error)

    async def _go(self, goal: Mapping[str, float]) -> str:
        episodes = self._episodes
        self._model.vector(goal, "the goal")
        if self.worker.busy:
            raise PwmpcError("the way to another goal is still being planned")
        if not (episodes.standing and episodes.observation):
            raise PwmpcError(f"a new goal is taken only while standing: {episodes.doing()}")
        state, task, number = episodes.observation.state, episodes.controller.task, episodes.number
        start, end, way = await self.worker.run(jobs.plan_goal, task.start, task.goal, state, goal)
        if episodes.number != number:
            raise PwmpcError("the system was reset or set off while the way was being planned")
        episodes.go(Route(task.moved(start, end), way))
        where = ", ".join(f"{name} = {value:g}" for name, value in goal.items())
        _log.info(news := f"setting off for {where}, in {way.steps} steps")
        return news
