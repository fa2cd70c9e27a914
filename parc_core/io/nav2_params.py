"""The footprint and speed limits in a Nav2 parameter file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from parc_core.exceptions import InputError
from parc_core.io.fields import Field, read_yaml
from parc_core.io.shape_fields import read_footprint
from parc_core.motion.speed_limit import NO_LIMIT, SpeedLimit
from parc_core.world.geometry import circumradius
from parc_core.world.outlines import outline
from parc_core.world.robot import Robot
from parc_core.world.shapes import Circle, Shape, convex_hull

# What DWB, MPPI, regulated pure pursuit, the graceful controller and TEB call their limits
_SPEED_KEYS = ("max_vel_x", "vx_max", "desired_linear_vel", "max_linear_vel", "v_linear_max")
_TURN_KEYS = ("max_vel_theta", "wz_max", "max_angular_vel", "v_angular_max")
_MOST_PLUGINS = 100


@dataclass(frozen=True)
class Nav2Settings:
    """What a Nav2 parameter file says of the robot."""

    footprint: Shape | None = None
    limit: SpeedLimit = NO_LIMIT
    forward_only: bool = False

    def applied_to(self, robot: Robot) -> Robot:
        """Return a robot whose body covers both its own footprint and Nav2's.

        Nav2's is often too small: the Burger's usual radius leaves out its rear corners.
        It is often too large as well, so what the lidar sees inside it is still an obstacle.
        """
        ours, theirs = robot.footprint, self.footprint
        if theirs is None:
            body = ours
        elif isinstance(theirs, Circle) and theirs.radius >= circumradius(ours):
            body = theirs
        elif isinstance(ours, Circle) and ours.radius >= circumradius(theirs):
            body = ours
        else:
            body = convex_hull(np.vstack([outline(ours), outline(theirs)]))
        forward_only = robot.forward_only or self.forward_only
        return replace(robot, footprint=body, chassis=robot.solid, forward_only=forward_only)


def read_nav2_params(path: Path, namespace: str = "/") -> Nav2Settings:
    """Read the settings of the Nav2 in a namespace, or raise InputError if there are none."""
    sections = list(_sections(read_yaml(path), []))

    def parameters(*node: str) -> dict[str, Field]:
        merged: dict[str, Field] = {}
        for names, section in sections:
            if _is_named(names, namespace, node):
                merged.update(section.entries())
        return merged

    local, whole = (parameters(name, name) for name in ("local_costmap", "global_costmap"))
    footprint = _footprint(local) or _footprint(whole)
    speeds, turn_rates = _controller_limits(parameters("controller_server"))
    smoother = parameters("velocity_smoother")
    reverse = np.inf
    if "max_velocity" in smoother:
        speed, turn_rate = _speed_and_turn_rate(smoother["max_velocity"])
        speeds.append(_positive(speed))
        turn_rates.append(_positive(turn_rate))
    if "min_velocity" in smoother:
        reverse = abs(_speed_and_turn_rate(smoother["min_velocity"])[0].number())
    if not (footprint or speeds or turn_rates):
        raise InputError(
            f"{path}: it has no footprint, robot_radius or speed limit for the namespace {namespace}; "
            "is it Nav2's parameter file?"
        )
    speed_limit = min(speeds, default=np.inf)
    turn_limit = min(turn_rates, default=np.inf)
    limit = SpeedLimit(speed_limit, turn_limit, reverse or np.inf)
    return Nav2Settings(footprint, limit, forward_only=reverse == 0)


def _sections(field: Field, names: list[str]) -> Iterator[tuple[list[str], Field]]:
    """Yield each `ros__parameters`, with the parts of the node name that it stands under."""
    for key, value in field.entries().items():
        if key == "ros__parameters" and value.has_keys:
            yield names, value
        elif value.has_keys:
            yield from _sections(value, [*names, *filter(None, key.split("/"))])


def _is_named(names: list[str], namespace: str, node: tuple[str, ...]) -> bool:
    """Whether a section is for a node. Nav2's launch files put one without a namespace into theirs."""
    if names in (["**"], ["**", node[-1]]):
        return True
    prefix = [name for name in names[: -len(node)] if name not in ("*", "**")]
    is_ours = prefix in ([], list(filter(None, namespace.split("/"))))
    return is_ours and tuple(names[-len(node) :]) == node


def _footprint(costmap: dict[str, Field]) -> Shape | None:
    """Return a costmap's footprint. As in Nav2, a polygon goes before a radius."""
    polygon = costmap.get("footprint")
    if polygon and not polygon.unquoted().is_empty:
        return read_footprint(polygon, 2)
    if "robot_radius" in costmap:
        return Circle([0, 0], _positive(costmap["robot_radius"]))
    return None


def _controller_limits(server: dict[str, Field]) -> tuple[list[float], list[float]]:
    """Return the top speeds and turn rates of the controller that Nav2's own trees use."""
    names = ["FollowPath"]
    if "controller_plugins" in server:
        names = [name.text() for name in server["controller_plugins"].items(_MOST_PLUGINS)] or names
    name = "FollowPath" if "FollowPath" in names else names[0]
    plugin = {key.removeprefix(f"{name}."): value for key, value in server.items()}
    if name in server and server[name].has_keys:
        plugin.update(server[name].entries())
    speeds = [_positive(plugin[key]) for key in _SPEED_KEYS if key in plugin]
    return speeds, [_positive(plugin[key]) for key in _TURN_KEYS if key in plugin]


def _speed_and_turn_rate(velocity: Field) -> tuple[Field, Field]:
    """Return the first and last of a smoother's three numbers, or of its six."""
    items = velocity.items(6)
    if len(items) not in (3, 6):
        raise velocity.error(f"expected 3 numbers (x, y and theta), found {len(items)} items")
    return items[0], items[-1]


def _positive(field: Field) -> float:
    if field.number() <= 0:
        raise field.error("must be positive")
    return field.number()
