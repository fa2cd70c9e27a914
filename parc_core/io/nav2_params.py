"""The footprint, limits and tolerances in a Nav2 parameter file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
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
_SIDE_KEYS = ("max_vel_y", "vy_max")
_TURN_KEYS = ("max_vel_theta", "wz_max", "max_angular_vel", "v_angular_max")
# The m/s at which each reverses, if the file does not say
_USUAL_REVERSE = {"DWB": 0.0, "PurePursuit": 0.0, "Graceful": 0.0, "MPPI": 0.35, "Teb": 0.2}
_NODES = (
    ("local_costmap", "local_costmap"),
    ("global_costmap", "global_costmap"),
    ("controller_server",),
    ("velocity_smoother",),
    ("waypoint_follower",),
)
_NOTABLE = re.compile(
    "acc|decel|a[xyz]_m|(min|max)_(vel|speed)|vy_|goal_tol|padding|inflation_radius|pause"
)
_MOST_PLUGINS = 100
_DEEPEST = 2  # levels under a node


@dataclass(frozen=True)
class Nav2Settings:
    """What a Nav2 parameter file says of the robot."""

    footprint: Shape | None = None
    limit: SpeedLimit = NO_LIMIT
    forward_only: bool = False
    xy_tolerance: float | None = None
    yaw_tolerance: float | None = None
    stop_on_failure: bool | None = None  # of a waypoint
    taken: tuple[str, ...] = ()  # the parameters that all this is from
    ignored: tuple[str, ...] = ()  # other limits and tolerances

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


class _Node:
    """The parameters of one of Nav2's nodes, by their dotted names. It keeps which have been asked for."""

    def __init__(self, name: str, sections: Sequence[Field]) -> None:
        self._name = name
        self._fields = dict(leaf for section in sections for leaf in _leaves(section, ""))
        self._taken: list[str] = []

    def take(self, key: str) -> Field | None:
        """Return a parameter that is to be obeyed, if it is there."""
        if key in self._fields and key not in self._taken:
            self._taken.append(key)
        return self._fields.get(key)

    def text(self, key: str) -> str:
        """Return a parameter that only tells how to read others."""
        return self._fields[key].text() if key in self._fields else ""

    def plugin(self, key: str, usual: str) -> str:
        """Return the name of the one in a list of plugins that Nav2's own trees use."""
        field = self._fields.get(key)
        if field is None or field.is_empty:
            return self.text(key.removesuffix("s")) or usual  # Before Galactic there was one.
        names = [name.text() for name in field.items(_MOST_PLUGINS)]
        return usual if usual in names else names[0]

    @property
    def taken(self) -> list[str]:
        """The names of those that have been."""
        return [f"{self._name}.{key}" for key in self._taken]

    @property
    def ignored(self) -> list[str]:
        """The names of the others that a user might expect to be."""
        left = [key for key in self._fields if key not in self._taken]
        return [f"{self._name}.{key}" for key in left if _NOTABLE.search(key.rpartition(".")[2])]


def read_nav2_params(path: Path, namespace: str = "/") -> Nav2Settings:
    """Read the settings of the Nav2 in a namespace, or raise InputError if there are none."""
    sections = list(_sections(read_yaml(path), []))
    nodes = [
        _Node(names[0], [each for under, each in sections if _is_named(under, namespace, names)])
        for names in _NODES
    ]
    local, whole, server, smoother, follower = nodes
    footprint = _footprint(local) or _footprint(whole)
    speeds, turn_rates, reverses = _controller_limits(server)
    controller = server.plugin("controller_plugins", "FollowPath")
    asides = [server.take(f"{controller}.{key}") for key in _SIDE_KEYS]
    if most := smoother.take("max_velocity"):
        speed, turn_rate = _speed_and_turn_rate(most)
        asides.append(most.items(6)[1])
        speeds.append(_positive(speed))
        turn_rates.append(_positive(turn_rate))
    if least := smoother.take("min_velocity"):
        reverses.append(abs(_speed_and_turn_rate(least)[0].number()))
    if not (footprint or speeds or turn_rates or reverses):
        raise InputError(
            f"{path}: it has no footprint, robot_radius or speed limit for the namespace {namespace}; "
            "is it Nav2's parameter file?"
        )
    speed_limit, turn_limit, reverse = (
        min(each, default=np.inf) for each in (speeds, turn_rates, reverses)
    )
    aside = min((abs(each.number()) for each in asides if each), default=np.inf)
    checker = server.plugin("goal_checker_plugins", "general_goal_checker")
    xy, yaw = (server.take(f"{checker}.{axis}_goal_tolerance") for axis in ("xy", "yaw"))
    stops = follower.take("stop_on_failure")
    return Nav2Settings(
        footprint,
        SpeedLimit(speed_limit, turn_limit, reverse or np.inf, aside),
        forward_only=reverse == 0,
        xy_tolerance=_positive(xy) if xy else None,
        yaw_tolerance=_positive(yaw) if yaw else None,
        stop_on_failure=_truth(stops) if stops else None,
        taken=tuple(name for node in nodes for name in node.taken),
        ignored=tuple(name for node in nodes for name in node.ignored),
    )


def _leaves(field: Field, prefix: str, depth: int = 0) -> Iterator[tuple[str, Field]]:
    """Yield each parameter under its dotted name, whether the file nests it or not."""
    for key, value in field.entries().items():
        if not value.has_keys:
            yield prefix + key, value
        elif depth < _DEEPEST:
            yield from _leaves(value, f"{prefix}{key}.", depth + 1)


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


def _footprint(costmap: _Node) -> Shape | None:
    """Return a costmap's footprint. As in Nav2, a polygon goes before a radius."""
    polygon = costmap.take("footprint")
    if polygon and not polygon.unquoted().is_empty:
        return read_footprint(polygon, 2)
    radius = costmap.take("robot_radius")
    return Circle([0, 0], _positive(radius)) if radius else None


def _controller_limits(server: _Node) -> tuple[list[float], list[float], list[float]]:
    """Return the top speeds, turn rates and speeds in reverse of the controller that Nav2's own trees use."""
    name = server.plugin("controller_plugins", "FollowPath")
    prefixes = name, f"{name}.primary_controller"  # The rotation shim wraps another.

    def found(*keys: str) -> list[Field]:
        fields = (server.take(f"{prefix}.{key}") for prefix in prefixes for key in keys)
        return [field for field in fields if field]

    reverses = [max(-field.number(), 0.0) for field in found("min_vel_x", "vx_min")]
    reverses += [abs(field.number()) for field in found("max_vel_x_backwards")]
    reverses += [
        np.inf if _truth(each) else 0.0 for each in found("allow_reversing", "allow_backward")
    ]
    if not reverses:
        plugins = " ".join(
            server.text(key) for each in prefixes for key in (each, f"{each}.plugin")
        )
        reverses = [speed for kind, speed in _USUAL_REVERSE.items() if kind in plugins]
    speeds, turn_rates = (
        [_positive(each) for each in found(*keys)] for keys in (_SPEED_KEYS, _TURN_KEYS)
    )
    return speeds, turn_rates, reverses


def _truth(field: Field) -> bool:
    return field.choice(("true", "yes", "on", "false", "no", "off")) in ("true", "yes", "on")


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
