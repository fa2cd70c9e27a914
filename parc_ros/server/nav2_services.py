"""The services that Nav2's clients wait for, and those that clear its costmaps. It needs nav2_msgs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs import srv
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from parc_ros.common.node import ParcNode

_ANSWER_DELAY = 1.0  # s
# BasicNavigator asks for the last two by other names than Nav2's costmaps serve them under.
_CLEARING = {
    "{0}/clear_entirely_{0}": "ClearEntireCostmap",
    "{0}/clear_around_{0}": "ClearCostmapAroundRobot",
    "{0}/clear_except_{0}": "ClearCostmapExceptRegion",
    "{0}/clear_around_pose_{0}": "ClearCostmapAroundPose",
    "{0}/clear_costmap_around_pose": "ClearCostmapAroundPose",
    "local_costmap/clear_costmap_around_robot": "ClearCostmapAroundRobot",
    "local_costmap/clear_costmap_except_region": "ClearCostmapExceptRegion",
}


class Nav2Services:
    """Says that navigation is active, and calls `clear` for any part of either costmap."""

    def __init__(self, node: ParcNode, clear: Callable[[], object]) -> None:
        self._node = node
        self._clear = clear
        self._questions: list[tuple[float, Any]] = []  # when each is due, and its future
        group = ReentrantCallbackGroup()
        node.create_service(GetState, "bt_navigator/get_state", self._state, callback_group=group)
        node.create_service(Trigger, "lifecycle_manager_navigation/is_active", _is_active)
        kinds = {
            name.format(costmap): kind
            for name, kind in _CLEARING.items()
            for costmap in ("local_costmap", "global_costmap")
        }
        for name, kind in kinds.items():
            if hasattr(srv, kind):  # Not every distribution has each.
                node.create_service(getattr(srv, kind), name, self._on_clear)
        node.every(_ANSWER_DELAY / 4, self._release)

    async def _state(self, _: GetState.Request, response: GetState.Response) -> GetState.Response:
        """Answer `BasicNavigator.waitUntilNav2Active`, which asks once and then waits for ever.

        Fast DDS drops an answer to a client that it has not yet wholly discovered, so each is delayed.
        """
        released: Any = Future(executor=self._node.executor)
        self._questions.append((self._node.now().steady + _ANSWER_DELAY, released))
        await released
        response.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
        return response

    def _release(self) -> None:
        while self._questions and self._questions[0][0] <= self._node.now().steady:
            _, released = self._questions.pop(0)
            finish(self._node, released, None)

    def _on_clear(self, _: Any, response: Any) -> Any:
        self._clear()
        if hasattr(response, "success"):
            response.success = True
        return response


def finish(node: ParcNode, future: Any, result: object) -> None:
    """Let the coroutine that awaits a future go on."""
    future.set_result(result)
    if node.executor:
        node.executor.wake()


def _is_active(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
    response.success = True
    return response
