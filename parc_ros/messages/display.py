"""The markers that rviz shows. Each has a namespace of its own, so that it can be switched off."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from parc_core import Circle, InputError, Plan, Robot, Scenario
from parc_core.arrays import Array
from parc_core.planning.outlines import handover_states, tube_outlines
from parc_core.safety.report import Report
from parc_core.world.geometry import support
from parc_core.world.outlines import body_outline, grown_outlines, outline
from parc_core.world.shapes import Shape

_SIGHT = 0.3  # m
_OTHER_PLANS = 15
_MOST_OBSTACLES = 60  # Only the nearest are drawn; building a marker takes 10 us a point.

# namespace: colour, line width, height above the floor
_STYLES = {
    "obstacles": ((0.24, 0.27, 0.32, 1.0), 0.008, 0.002),
    "grown_obstacles": ((0.79, 0.28, 0.23, 0.8), 0.002, 0.001),
    "goal": ((0.18, 0.62, 0.42, 1.0), 0.006, 0.001),
    "error_tube": ((0.58, 0.74, 0.94, 1.0), 0.002, 0.003),
    "safe_plans": ((0.18, 0.62, 0.42, 0.5), 0.001, 0.002),
    "handovers": ((0.12, 0.44, 0.82, 0.6), 0.002, 0.004),
    "plan": ((0.12, 0.44, 0.82, 1.0), 0.004, 0.004),
    "driven": ((0.94, 0.54, 0.11, 1.0), 0.003, 0.006),
    "robot": ((0.94, 0.54, 0.11, 1.0), 0.004, 0.006),
    "route": ((0.18, 0.62, 0.42, 1.0), 0.004, 0.003),
    "edge": ((0.42, 0.65, 0.92, 1.0), 0.006, 0.001),
    "surfaces": ((0.79, 0.28, 0.23, 1.0), 0.012, 0.002),
    "free": ((0.58, 0.74, 0.94, 0.35), 0.012, 0.0005),
    "tube": ((0.12, 0.44, 0.82, 1.0), 0.002, 0.004),
    "piece": ((0.12, 0.44, 0.82, 1.0), 0.008, 0.005),
    "stop": ((0.12, 0.44, 0.82, 1.0), 0.003, 0.005),
    "blocked": ((0.75, 0.0, 0.6, 1.0), 0.012, 0.01),
    "movers": ((0.55, 0.3, 0.75, 1.0), 0.012, 0.008),
    "predicted": ((0.55, 0.3, 0.75, 0.5), 0.006, 0.007),
    "status": ((0.1, 0.1, 0.1, 1.0), 0.04, 0.3),
}
_RING = 0.1  # m: the radius of the mark on what blocks the robot
_TEXT_WIDTH = 50  # characters
_MOST_POINTS = 250  # of each part of the local map


def plan_markers(
    header: Header, scenario: Scenario, plan: Plan, rng: np.random.Generator
) -> MarkerArray:
    """Return the scene and the plan. After a refusal, the last plan's markers are deleted."""
    robot = scenario.robot
    position = np.asarray(scenario.start)[:2]
    path = plan.states[:, :2] if plan.ok else position[None]
    try:  # rviz draws the map itself, so its pieces are shown only beside the plan.
        beside = replace(scenario, obstacles=()).around(
            path.min(axis=0) - _SIGHT, path.max(axis=0) + _SIGHT
        )
        shapes = [*scenario.obstacles, *beside.obstacles]
    except InputError:  # The map is too speckled to draw as pieces.
        shapes = list(scenario.obstacles)
    near = _nearest(shapes, position)
    growth = support(robot.footprint, np.array([[0.0, 1.0]]))[0] + np.median(
        robot.tube.bounds[:, 0]
    )
    lines = {
        "obstacles": _closed(outline(shape) for shape in near),
        "grown_obstacles": _closed(
            piece[::2] for shape in near for piece in grown_outlines(shape, growth)
        ),
        "goal": _closed([outline(scenario.goal)]),
        "error_tube": _closed(tube_outlines(robot, plan)[:, ::4] if plan.ok else []),
        "safe_plans": plan.other_plans(_OTHER_PLANS, rng),
        "handovers": _closed(body_outline(robot, state) for state in handover_states(plan)),
        "plan": [plan.states] if plan.ok else [],
    }
    return MarkerArray(markers=[_marker(header, name, line) for name, line in lines.items()])


def obstacle_marker(header: Header, shapes: Sequence[Shape], pose: Array) -> Marker:
    """Return the outlines of the given obstacles that are nearest the robot."""
    near = _nearest(shapes, pose[:2])
    return _marker(header, "obstacles", _closed(outline(shape) for shape in near))


def piece_markers(header: Header, robot: Robot, states: Array) -> list[Marker]:
    """Return the knots (N, 3) that the robot is committed to, and its body where they stop."""
    is_moving = len(states) > 1
    return [
        _marker(header, "piece", [states] if is_moving else []),
        _marker(header, "stop", _closed([body_outline(robot, states[-1])] if is_moving else [])),
    ]


def status_marker(header: Header, pose: Array, report: Report | None) -> Marker:
    """Return why the robot waits, or why it gave up, as text beside it."""
    marker = _marker(header, "status", [])
    if report and (report.state == "waiting" or not report.is_good):
        marker.type = Marker.TEXT_VIEW_FACING
        marker.action = Marker.ADD
        marker.text = textwrap.fill(str(report), _TEXT_WIDTH)
        marker.scale = Vector3(z=_STYLES["status"][1])
        marker.pose.position = Point(
            x=float(pose[0]), y=float(pose[1]) + _SIGHT, z=_STYLES["status"][2]
        )
    return marker


def run_markers(header: Header, robot: Robot, pose: Array, driven: Sequence[Array]) -> MarkerArray:
    """Return the robot's outline and the path that it has driven."""
    body = _marker(header, "robot", _closed([body_outline(robot, pose)]))
    return MarkerArray(
        markers=[body, _marker(header, "driven", [np.array(driven)] if driven else [])]
    )


def view_markers(header: Header, view: dict[str, Array], goal: Shape | None) -> list[Marker]:
    """Return what the closed loop knows, thinned, with its route, tube, goal, movers and blockage."""
    lines = {
        "route": [view["route"][::2]],
        **{name: list(view[name].reshape(-1, 2, 2)) for name in ("free", "movers", "predicted")},
        "tube": [view["tube"]],
        "blocked": _closed(outline(Circle(place, _RING)) for place in view["blocked"]),
    }
    markers = [_marker(header, name, line) for name, line in lines.items()]
    for name in ("edge", "surfaces"):
        marker = _marker(header, name, [])
        height = _STYLES[name][2]
        shown = view[name][:: 1 + len(view[name]) // _MOST_POINTS]
        marker.points = [Point(x=x, y=y, z=height) for x, y in shown.tolist()]
        marker.type = Marker.POINTS
        marker.scale.y = marker.scale.x
        marker.action = Marker.ADD if len(shown) else Marker.DELETE
        markers.append(marker)
    return markers + ([_marker(header, "goal", _closed([outline(goal)]))] if goal else [])


def read_view(message: MarkerArray) -> dict[str, Array]:
    """Return the closed loop's markers as the layers of its `view`, if a message has them."""
    points = {
        marker.ns: np.reshape([(point.x, point.y) for point in marker.points], (-1, 2))
        for marker in message.markers
    }
    if "edge" not in points:
        return {}
    names = ("route", "edge", "surfaces", "free", "tube", "piece", "stop")
    return {name.replace("piece", "trajectory"): points[name] for name in names if name in points}


def _nearest(shapes: Sequence[Shape], position: Array) -> list[Shape]:
    def distance(shape: Shape) -> float:
        return float(np.linalg.norm(position - np.clip(position, shape.lower, shape.upper)))

    return sorted(shapes, key=distance)[:_MOST_OBSTACLES]


def _closed(outlines: Iterable[Array]) -> list[Array]:
    return [np.concatenate([corners, corners[:1]]) for corners in outlines]


def _marker(header: Header, name: str, lines: Sequence[Array]) -> Marker:
    (r, g, b, a), width, height = _STYLES[name]
    marker = Marker(
        header=header, ns=name, type=Marker.LINE_LIST, color=ColorRGBA(r=r, g=g, b=b, a=a)
    )
    marker.scale.x = width
    points: list[Point] = []
    for line in lines:
        knots = [Point(x=x, y=y, z=height) for x, y in line[:, :2].tolist()]
        points += [point for pair in pairwise(knots) for point in pair]
    marker.points = points
    marker.action = Marker.ADD if points else Marker.DELETE
    return marker
