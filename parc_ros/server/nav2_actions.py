"""Nav2's actions. It needs nav2_msgs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import Any

from nav2_msgs.action import (
    BackUp,
    ComputePathToPose,
    DriveOnHeading,
    FollowPath,
    FollowWaypoints,
    NavigateThroughPoses,
    NavigateToPose,
    Spin,
)
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from parc_core.navigation.manoeuvre import Move
from parc_core.safety.report import Report
from parc_ros.common.node import ParcNode
from parc_ros.logic.bras_server.goals import Request
from parc_ros.logic.bras_server.server import BrasServerLogic
from parc_ros.logic.bras_server.waypoints import Round
from parc_ros.logic.parameters import ServerParameters
from parc_ros.messages import nav2, nav2_goals, scenes
from parc_ros.messages.poses import seconds
from parc_ros.server.nav2_services import Nav2Services, finish

_FEEDBACK_PERIOD = 0.1
_POLL_PERIOD = 0.02
_NAMES = {
    NavigateToPose: "navigate_to_pose",
    NavigateThroughPoses: "navigate_through_poses",
    FollowPath: "follow_path",
    FollowWaypoints: "follow_waypoints",
    Spin: "spin",
    BackUp: "backup",
    DriveOnHeading: "drive_on_heading",
    ComputePathToPose: "compute_path_to_pose",
}
_MOVES = {
    Spin: nav2_goals.read_spin,
    BackUp: nav2_goals.read_back_up,
    DriveOnHeading: nav2_goals.read_drive_on_heading,
}


@dataclass(eq=False)
class _Task:
    """One client's goal. It, or its round, is its key to the server."""

    action: Any
    handle: Any
    began: float
    waits: int = 0
    round: Round | None = None
    move: Move | None = None
    deadline: float = math.inf
    is_overdue: bool = False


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
                self._find_path if action is ComputePathToPose else partial(self._execute, action),
                cancel_callback=lambda _: CancelResponse.ACCEPT,
                callback_group=ReentrantCallbackGroup(),
            )
            for action, name in _NAMES.items()
        ]
        if settings.replace_nav2:
            Nav2Services(node, lambda: server.clear_memory(node.now(), keep_near=True))
        node.every(_POLL_PERIOD, self._poll)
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
        ended: Any = Future(executor=self._node.executor)
        task = _Task(action, handle, self._node.now().ros)
        self._tasks.append(task)
        self._begin(task, partial(finish, self._node, ended))
        ending = await ended
        self._tasks.remove(task)
        if task.is_overdue and ending.state != "reached":
            ending = nav2.OVERDUE
        _conclude(handle, ending)
        result = nav2.to_result(action.Result, FollowPath.Result, ending)
        nav2.add_elapsed(result, self._node.now().ros - task.began)
        if task.round:
            nav2.add_missed(result, FollowPath.Result, handle.request.poses, task.round.missed)
        return result

    def _begin(self, task: _Task, on_end: Any) -> None:
        """Read a task's goal, and give it to the server."""
        now, request, settings = self._node.now(), task.handle.request, self._settings
        tolerances = settings.goal_radius, settings.heading_tolerance
        if task.action is FollowWaypoints:
            goals = [scenes.read_goal_pose(pose, *tolerances) for pose in request.poses]
            task.round = Round(self._server, goals, on_end, settings.stop_on_missed_waypoint)
            # Humble's has neither.
            first, loops = (getattr(request, name, 0) for name in ("goal_index", "number_of_loops"))
            task.round.begin(first, loops, now)
        elif task.action in _MOVES:
            move = _MOVES[task.action](request)
            task.move = None if isinstance(move, str) else move
            task.deadline = now.ros + (seconds(request.time_allowance) or math.inf)
            self._server.submit(Request.of_move(move, task, now, on_end))
        else:
            if task.action is NavigateToPose:
                goal = scenes.read_goal_pose(request.pose, *tolerances)
            elif task.action is FollowPath:
                goal = nav2_goals.read_follow_path(request, *tolerances)
            else:
                goal = nav2_goals.read_through_poses(request, *tolerances)
            self._server.submit(Request(goal, task, now, on_end))

    def _find_path(self, handle: Any) -> Any:
        began, request, radius = perf_counter(), handle.request, self._settings.goal_radius
        goal = scenes.read_goal_pose(request.goal, radius)
        if getattr(request, "viapoints", None):
            goal = replace(goal, value="viapoints are not supported")
        start = scenes.read_goal_pose(request.start, radius) if request.use_start else None
        found = self._server.find_route(goal, start, self._node.now())
        ending = found if isinstance(found, Report) else Report("reached", "")
        _conclude(handle, ending)
        result = nav2.to_result(ComputePathToPose.Result, FollowPath.Result, ending)
        if not isinstance(found, Report):
            header = self._node.header(goal.frame or self._server.odometry.latest.frame)
            nav2.add_path(result, header, found, request.goal.pose, perf_counter() - began)
        return result

    def _poll(self) -> None:
        now = self._node.now()
        for task in self._tasks:
            task.is_overdue |= now.ros > task.deadline
            is_ended = task.handle.is_cancel_requested or task.is_overdue
            if task.round:
                (task.round.cancel if is_ended else task.round.poll)(now)
            elif is_ended:
                self._server.withdraw(task, now)

    def _send_feedback(self) -> None:
        now = self._node.now()
        stamp = self._node.get_clock().now().to_msg()
        for task in self._tasks:
            kind = task.action.Feedback
            if task.round:
                task.handle.publish_feedback(kind(current_waypoint=task.round.index))
            elif progress := self._server.progress(task, now):
                feedback = nav2.to_feedback(kind, progress, stamp, now.ros - task.began, task.waits)
                if task.move:
                    nav2.add_travel(feedback, task.move, progress)
                task.handle.publish_feedback(feedback)


def _conclude(handle: Any, ending: Report) -> None:
    if ending.state == "reached":
        handle.succeed()
    elif handle.is_cancel_requested:
        handle.canceled()
    else:
        handle.abort()
