"""Goals and obstacle markers as shapes, and back."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from geometry_msgs.msg import Point, Point32, PolygonStamped, Pose, PoseStamped, Quaternion
from nav_msgs.msg import Path
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from parc_core import Box, Circle, InputError, Polygon
from parc_core.arrays import Array
from parc_core.perception.neighbours import MAX_ROUTE_POINTS
from parc_core.routing.user_path import MAX_PATH_POINTS
from parc_core.world.geometry import fan
from parc_core.world.outlines import around, outline
from parc_core.world.shapes import Shape, box_polygon, coordinates
from parc_ros.logic.bras_server.markers import Change
from parc_ros.logic.common.framed import Destination, Framed
from parc_ros.messages.poses import frame_of, rotation_of, yaw_of

_CUBE = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)])
_ZERO = Quaternion(w=0.0)


def read_polygon(message: PolygonStamped) -> Framed[Shape]:
    """Return a polygon."""
    try:
        corners = [(point.x, point.y) for point in message.polygon.points]
        return Framed(Polygon(corners), frame_of(message.header))
    except InputError as error:
        return Framed(str(error))


def read_goal(message: PolygonStamped) -> Framed[Destination]:
    """Return a goal region."""
    region = read_polygon(message)
    if isinstance(region.value, str):
        return Framed(region.value)
    return Framed(Destination(region.value), region.frame)


def read_goal_pose(
    message: PoseStamped, radius: float, tolerance: float | None = None
) -> Framed[Destination]:
    """Return the disc around a pose and, given a tolerance in radians, the headings about its own."""
    try:
        return Framed(_destination(message.pose, radius, tolerance), frame_of(message.header))
    except InputError as error:
        return Framed(str(error))


def read_path(message: Path, radius: float, tolerance: float) -> Framed[Destination]:
    """Return a path, with its last pose as the goal."""
    try:
        if not 1 <= len(message.poses) <= MAX_PATH_POINTS:
            raise InputError(f"a path must have 1 to {MAX_PATH_POINTS:,} poses")
        frames = {frame_of(part.header) for part in (message, *message.poses)} - {""}
        if len(frames) > 1:
            raise InputError(f"the path's poses are in several frames: {', '.join(sorted(frames))}")
        positions = [
            (stamped.pose.position.x, stamped.pose.position.y) for stamped in message.poses
        ]
        end = _destination(message.poses[-1].pose, radius, tolerance)
        path = coordinates(positions, "the path's positions")
        return Framed(replace(end, path=path), frames.pop() if frames else "")
    except InputError as error:
        return Framed(str(error))


def read_route(message: Path, frame: str) -> Array:
    """Return another robot's route (N, 2). One that is unreadable, or in another frame, counts as none."""
    if frame_of(message.header) == frame and len(message.poses) <= MAX_ROUTE_POINTS:
        with suppress(InputError):
            points = [(each.pose.position.x, each.pose.position.y) for each in message.poses]
            return coordinates(points, "the route").reshape(-1, 2)
    return np.zeros((0, 2))


def _destination(pose: Pose, radius: float, tolerance: float | None) -> Destination:
    disc = Circle([pose.position.x, pose.position.y], radius)
    if tolerance is None or tolerance >= np.pi:
        return Destination(disc)
    yaw = yaw_of(pose.orientation)
    return Destination(disc, (yaw - tolerance, yaw + tolerance))


def read_markers(message: MarkerArray) -> list[Change]:
    """Return what each marker does. One that cannot be read adds the reason in a shape's place."""
    changes = []
    for marker in message.markers:
        if marker.action in (Marker.DELETE, Marker.DELETEALL):
            changes.append(Change(marker.ns, marker.id if marker.action == Marker.DELETE else None))
            continue
        try:
            added = Framed(_shadow(marker), frame_of(marker.header))
        except InputError as error:
            added = Framed(f"{error}; replace or delete it")
        changes.append(Change(marker.ns, marker.id, added))
    return changes


def _shadow(marker: Marker) -> Shape:
    """Return a shape that covers a marker, seen from above."""
    if marker.action != Marker.ADD:
        raise InputError(f"its action {marker.action} is not ADD, DELETE or DELETEALL")
    if marker.type not in (Marker.CUBE, Marker.CYLINDER, Marker.SPHERE, Marker.LINE_STRIP):
        raise InputError(f"its type {marker.type} is not CUBE, CYLINDER, SPHERE or LINE_STRIP")
    center = coordinates([marker.pose.position.x, marker.pose.position.y], "its position")
    unset = marker.pose.orientation == _ZERO  # rviz draws this unrotated.
    axes = (np.eye(3) if unset else rotation_of(marker.pose.orientation))[:2]
    if marker.type == Marker.LINE_STRIP:
        points = coordinates([(point.x, point.y, point.z) for point in marker.points], "its points")
        return Polygon(center + points.reshape(-1, 3) @ axes.T)

    size = np.abs(coordinates([marker.scale.x, marker.scale.y, marker.scale.z], "its scale"))
    if not size[:2].all():
        raise InputError("its scale is zero in x or y")
    axes = axes * size / 2
    if marker.type == Marker.CUBE:
        return Polygon(_hull(center + _CUBE @ axes.T))
    directions = fan(2, 1)
    along = directions @ axes
    extent = np.linalg.norm(along, axis=1)
    if marker.type == Marker.CYLINDER:
        extent = np.linalg.norm(along[:, :2], axis=1) + np.abs(along[:, 2])
    if np.ptp(extent) < 1e-9:
        return Circle(center, extent.max())
    return Polygon(_hull(center + around(extent)))


def _hull(points: Array) -> Array:
    from shapely.geometry import LineString

    hull = LineString(points).convex_hull
    return np.array(getattr(hull, "exterior", hull).coords)


def to_goal(header: Header, goal: Shape) -> PolygonStamped:
    """Return a goal as a polygon that lies within it."""
    corners = goal.center + goal.radius * fan(2, 1) if isinstance(goal, Circle) else outline(goal)
    message = PolygonStamped(header=header)
    message.polygon.points = [Point32(x=x, y=y) for x, y in corners.tolist()]
    return message


def to_markers(header: Header, obstacles: Sequence[Shape]) -> MarkerArray:
    """Return obstacles as the server reads them."""
    markers = []
    for number, shape in enumerate(obstacles):
        marker = Marker(header=header, ns="scene", id=number)
        marker.color.r = marker.color.g = marker.color.b = marker.color.a = 0.6
        if isinstance(shape, Polygon) or not (shape.upper > shape.lower).all():
            marker.type = Marker.LINE_STRIP
            marker.scale.x = 0.005
            corners = (
                shape if isinstance(shape, Polygon) else box_polygon(Box(shape.lower, shape.upper))
            ).vertices
            marker.points = [Point(x=x, y=y) for x, y in [*corners.tolist(), corners[0].tolist()]]
        else:
            marker.type = Marker.CYLINDER if isinstance(shape, Circle) else Marker.CUBE
            marker.pose.position.x, marker.pose.position.y = (
                (shape.lower + shape.upper) / 2
            ).tolist()
            marker.scale.x, marker.scale.y = (shape.upper - shape.lower).tolist()
            marker.scale.z = 0.1
        markers.append(marker)
    return MarkerArray(markers=markers)
