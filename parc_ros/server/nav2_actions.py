"""Nav2's `navigate_to_pose` and `follow_path`. It needs nav2_msgs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import FollowPath, NavigateToPose
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from parc_core.safety.report import Report
from parc_ros.common.node import ParcNode
from parc_ros.logic.bras_server.goals import Request
from parc_ros.logic.bras_server.server import BrasServerLogic
from parc_ros.logic.parameters import ServerParameters
from parc_ros.messages import nav2, scenes

_FEEDBACK_PERIOD = 0.1
_CANCEL_PERIOD = 0.02
_ANSWER_DELAY = 1.0


@dataclass(eq=False)
class _Task:
    """One client's goal. It is its own key to the server."""

    action: Any
    handle: Any
    began: float
    waits: int = 0


class Nav2Actions:
    """Hands each goal to the server. As in Nav2, a new goal aborts the one before."""

    def __init__(self, node: ParcNode, server: BrasServerLogic, settings: ServerParameters) -> None:
        self._node = node
        self._server = server
        self._settings = settings
        self._tasks: list[_Task] = []
        prefix = "" if settings.replace_nav2 else "parc/"
        self._servers = [
            ActionServer(
                node,
                action,
                prefix + name,
                partial(self._execute, action),
                cancel_callback=lambda _: CancelResponse.ACCEPT,
                callback_group=ReentrantCallbackGroup(),
            )
            for action, name in ((NavigateToPose, "navigate_to_pose"), (FollowPath, "follow_path"))
        ]
        if settings.replace_nav2:
            _ActiveState(node)
        node.every(_CANCEL_PERIOD, self._pass_on_cancels)
        node.every(_FEEDBACK_PERIOD, self._send_feedback)

    @property
    def is_busy(self) -> bool:
        """Whether a client is still owed its result."""
        return bool(self._tasks)

    def on_status(self, report: Report) -> None:
        """Take the server's news. Each wait counts as one of Nav2's recoveries."""
        if report.state == "waiting":
            for task in self._tasks:
                task.waits += 1

    async def _execute(self, action: Any, handle: Any) -> Any:
        now = self._node.now()
        ended: Any = Future(executor=self._node.executor)
        radius = self._settings.goal_radius
        tolerance = self._settings.heading_tolerance
        if action is FollowPath:
            goal = scenes.read_path(handle.request.path, radius, tolerance)
        else:
            goal = scenes.read_goal_pose(handle.request.pose, radius, tolerance)
        task = _Task(action, handle, now.ros)
        self._tasks.append(task)
        self._server.submit(Request(goal, task, now, partial(_finish, self._node, ended)))
        ending = await ended
        self._tasks.remove(task)
        if ending.state == "reached":
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return nav2.to_result(action.Result, FollowPath.Result, ending)

    def _pass_on_cancels(self) -> None:
        for task in self._tasks:
            if task.handle.is_cancel_requested:
                self._server.withdraw(task, self._node.now())

    def _send_feedback(self) -> None:
        now = self._node.now()
        stamp = self._node.get_clock().now().to_msg()
        for task in self._tasks:
            if progress := self._server.progress(task, now):
                elapsed = now.ros - task.began
                task.handle.publish_feedback(
                    nav2.to_feedback(task.action.Feedback, progress, stamp, elapsed, task.waits)
                )


class _ActiveState:
    """Answers `BasicNavigator.waitUntilNav2Active`, which asks once and then waits for ever.

    Fast DDS drops an answer to a client that it has not yet wholly discovered, so each is delayed.
    """

    def __init__(self, node: ParcNode) -> None:
        self._node = node
        self._questions: list[tuple[float, Any]] = []  # when each is due, and its future
        group = ReentrantCallbackGroup()
        node.create_service(GetState, "bt_navigator/get_state", self._answer, callback_group=group)
        node.every(_ANSWER_DELAY / 4, self._release)

    async def _answer(self, _: GetState.Request, response: GetState.Response) -> GetState.Response:
        released: Any = Future(executor=self._node.executor)
        self._questions.append((self._node.now().steady + _ANSWER_DELAY, released))
        await released
        response.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
        return response

    def _release(self) -> None:
        while self._questions and self._questions[0][0] <= self._node.now().steady:
            _, released = self._questions.pop(0)
            _finish(self._node, released, None)


def _finish(node: ParcNode, future: Any, result: Report | None) -> None:
    """Let the coroutine that awaits a future go on."""
    future.set_result(result)
    if node.executor:
        node.executor.wake()
