"""Stands between the lifecycle service and rclpy's state machine."""

import logging
from collections.abc import Awaitable, Callable
from typing import Any

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node

_LEAVING_IDS = (Transition.TRANSITION_DEACTIVATE, Transition.TRANSITION_ACTIVE_SHUTDOWN)
_LEAVING_LABELS = ("deactivate", "shutdown")

_log = logging.getLogger(__name__)


def guard_transitions(node: Node, before_leaving: Callable[[], Awaitable[None]]) -> None:
    """Await `before_leaving` ahead of each request to leave the active state.

    A transition's own callback cannot wait, since it would block the states that a stop needs.
    Also refuse an impossible request, which rclpy would let raise in the executor.
    """
    service = next(each for each in node.services if each.srv_type is ChangeState)
    change_state = service.callback

    async def guarded(request: Any, response: Any) -> Any:
        label = request.transition.label  # It takes precedence over the id, as in rclpy.
        if label in _LEAVING_LABELS if label else request.transition.id in _LEAVING_IDS:
            await before_leaving()
        try:
            return change_state(request, response)
        except RuntimeError as error:
            _log.warning("refused a transition: %s", error)
            return response

    service.callback = guarded
    service.callback_group = ReentrantCallbackGroup()
    service.callback_group.add_entity(service)
