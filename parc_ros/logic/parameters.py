"""Every node's parameters, with their defaults and descriptions."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from parc_core import InputError, Robot, load_robot, load_scenario
from parc_core.world.senses import LIDARS

CMD_VEL_TYPES = ("auto", "twist", "twist_stamped", "ackermann")


def _parameter(
    default: Any, description: str, *, choices: tuple[str, ...] = (), zero: bool = False
) -> Any:
    return field(
        default=default, metadata={"description": description, "choices": choices, "zero": zero}
    )


def checked(name: str, value: Any, default: Any, rules: Any) -> Any:
    """Return a parameter's value in its default's type, or raise InputError."""
    if isinstance(default, tuple):
        # An empty default stands for a pose that may be left unset, as "".
        size = len(default) or 3
        items = list(value) if hasattr(value, "__len__") else [value]
        numeric = all(type(item) in (int, float) and math.isfinite(item) for item in items)
        if numeric and len(items) in (size, len(default)):
            return tuple(map(float, items))
        raise InputError(f"parameter {name}: expected {size} numbers, not {value!r}")
    if type(default) is float and type(value) is int:
        value = float(value)
    if type(value) is not type(default):
        raise InputError(f"parameter {name}: expected a {type(default).__name__}, not {value!r}")
    if type(value) in (int, float) and not (0 < value < math.inf or (rules["zero"] and value == 0)):
        raise InputError(
            f"parameter {name}: must be {'0 or more' if rules['zero'] else 'positive'}, not {value}"
        )
    if rules["choices"] and value not in rules["choices"]:
        raise InputError(
            f"parameter {name}: expected one of {', '.join(rules['choices'])}, not {value!r}"
        )
    return value


def names(text: str) -> list[str]:
    """Return the names in a parameter that lists them with spaces or commas."""
    return text.replace(",", " ").split()


@dataclass(frozen=True)
class RobotParameters:
    """Which robot a node is for."""

    robot: str = _parameter("turtlebot3_burger", "A preset, or the path of a robot file.")
    scenario: str = _parameter(
        "", "A scenario file or shipped scene whose robot is used in place of `robot`."
    )

    def load_robot(self) -> Robot:
        """Return the robot that the parameters name."""
        return load_scenario(self.scenario).robot if self.scenario else load_robot(self.robot)


@dataclass(frozen=True)
class SensingParameters(RobotParameters):
    """How a node places the lidar and other frames."""

    scan_mount: tuple[float, ...] = _parameter(
        (),
        "The lidar's x, y and yaw on the robot, for when tf2 does not give them. A Burger's is "
        "[-0.032, 0.0, 0.0].",
    )
    scan_upside_down: bool = _parameter(
        False, "The lidar hangs upside down, for when tf2 does not say so."
    )
    fixed_frames: str = _parameter(
        "map world",
        "Frames that are fixed to the floor. What lies in them follows their latest transform.",
    )
    transform_timeout: float = _parameter(
        1.0, "Seconds by which a transform may be older than the odometry."
    )


@dataclass(frozen=True)
class ServerParameters(SensingParameters):
    """The parameters of `bras_server`."""

    goal_radius: float = _parameter(
        0.1, "Radius in metres of the goal around a point on goal_pose."
    )
    use_goal_heading: bool = _parameter(False, "End facing the way of goal_pose's arrow.")
    heading_tolerance: float = _parameter(
        0.25, "Radians either way within which a goal's heading counts as reached."
    )
    max_legs: int = _parameter(
        0, "The most legs in a plan. 0 leaves it to the scenario or the planner.", zero=True
    )
    odom_timeout: float = _parameter(0.5, "Seconds after which odometry is too old to plan from.")
    input_timeout: float = _parameter(
        2.0, "Seconds that a goal waits for odometry, obstacles, a tracker and rest."
    )
    time_budget: float = _parameter(
        0.5,
        "Seconds after which the search for a chain tries no other route. Keep it under the "
        "tracker's plan_timeout.",
    )
    use_map: bool = _parameter(True, "Take obstacles from the map topic.")
    map_guides: bool = _parameter(
        False,
        "In the closed loop, the map only suggests a route and the lidar decides what is near.",
    )
    unknown_is_free: bool = _parameter(
        False, "Let plans cross a map's unknown cells, and go beyond its edge."
    )
    use_scan: bool = _parameter(True, "Take obstacles from the scan topic.")
    closed_loop: bool = _parameter(
        True,
        "Plan again as scans arrive, whenever there is a stream of them and max_legs is not 1.",
    )
    patience: float = _parameter(
        20.0, "Seconds for which the closed loop waits while it is blocked."
    )
    scan_timeout: float = _parameter(3.0, "Seconds after which a lidar counts as having stopped.")
    scan_padding: float = _parameter(
        0.005, "Metres added around lidar returns, outside the closed loop.", zero=True
    )
    scan_depth: float = _parameter(
        0.2,
        "Metres of thickness assumed behind what the lidar sees, outside the closed loop.",
        zero=True,
    )
    localisation_sigmas: float = _parameter(
        2.0,
        "Standard deviations of amcl_pose by which hard obstacles in a fixed frame are grown.",
        zero=True,
    )
    other_robots: str = _parameter("", "The namespaces of other robots to keep clear of.")
    replace_nav2: bool = _parameter(
        False, "Serve the actions under Nav2's own names, and not under parc/."
    )
    nav2_params: str = _parameter(
        "", "A Nav2 parameter file whose limits and tolerances are obeyed."
    )
    use_nav2_footprint: bool = _parameter(True, "Widen the body to cover that file's footprint.")
    stop_on_missed_waypoint: bool = _parameter(
        False, "End a round of follow_waypoints at the first that cannot be reached."
    )
    save_flights: bool = _parameter(True, "Save the closed loop's last minute when it aborts.")
    flight_folder: str = _parameter("", "Where flights are saved. Empty: parc/flights in ROS_HOME.")
    find_walkers: bool = _parameter(True, "Track what moves in the scans, and give way to it.")
    assist: bool = _parameter(False, "Drive as cmd_vel_in says, as far as that is safe.")
    assist_steers: bool = _parameter(
        True, "Ease the robot past an edge then. Otherwise it is only slowed and stopped."
    )


@dataclass(frozen=True)
class CommandParameters:
    """How a node commands the robot."""

    cmd_vel_type: str = _parameter(
        "auto",
        "The type sent on cmd_vel; auto follows the robot's subscription.",
        choices=CMD_VEL_TYPES,
    )


@dataclass(frozen=True)
class TrackerParameters(CommandParameters, RobotParameters):
    """The parameters of `pd_tracker`."""

    odom_timeout: float = _parameter(
        0.25,
        "Seconds without odometry after which the robot is stopped. Above 0.3 m/s it shrinks, to "
        "half at the least.",
    )
    plan_timeout: float = _parameter(
        2.0, "Seconds after its stamp at which a plan is too old to start."
    )
    server_timeout: float = _parameter(
        1.5, "Seconds of silence from the server after which the robot is stopped."
    )
    patience: float = _parameter(
        20.0, "Seconds of that silence after which a goal that waits is ended."
    )
    share_cmd_vel: bool = _parameter(
        False,
        "Start only while nothing else publishes on cmd_vel, and give way when something does.",
    )


@dataclass(frozen=True)
class GuardParameters(CommandParameters, RobotParameters):
    """The parameters of `cmd_vel_guard`."""

    tracker_timeout: float = _parameter(
        0.2,
        "Seconds of silence from a driving tracker after which the guard brings the robot to rest. "
        "It steps in sooner for a fast robot.",
    )


@dataclass(frozen=True)
class SimParameters(RobotParameters):
    """The parameters of `turtlebot_sim`."""

    start: tuple[float, float, float] = _parameter(
        (0.0, 0.0, 0.0), "The first x, y and yaw, unless `scenario` gives them."
    )
    cmd_vel_type: str = _parameter(
        "auto",
        "The type read from cmd_vel; auto is twist on Humble and twist_stamped later.",
        choices=CMD_VEL_TYPES,
    )
    sensors: str = _parameter(
        "auto",
        "The lidar; none is drift alone, and exact is neither. auto is the robot file's, given a "
        "scenario whose max_legs is not 1, and otherwise exact.",
        choices=("auto", *LIDARS, "none", "exact"),
    )
    odom_frame: str = _parameter("odom", "The frame of the odometry.")
    publish_tf: bool = _parameter(False, "Publish the robot's transforms, if tf2 is installed.")
    seed: int = _parameter(0, "Draws the robot's delays, gains and noise.", zero=True)


@dataclass(frozen=True)
class SceneParameters:
    """The parameters of `scene_publisher`."""

    scenario: str = _parameter("gap", "The scenario file or shipped scene to publish.")
    from_robot: bool = _parameter(
        False, "Move the scene so that its start is where the robot stands."
    )
    send_obstacles: bool = _parameter(True, "Tell the server the obstacles and the map.")
    send_goal: bool = _parameter(True, "Send the goal too, which makes the robot drive.")


@dataclass(frozen=True)
class CollectorParameters(RobotParameters):
    """The parameters of `error_collector`."""

    output: str = _parameter(
        "rollouts", "The folder for the rollouts. Those already in it are not driven again."
    )
    rollouts: int = _parameter(
        510, "How many single plans to drive. 504 or more give 1% at 99%.", zero=True
    )
    leg_rollouts: int = _parameter(510, "How many legs of chained plans to drive.", zero=True)
    patch: tuple[float, float, float, float] = _parameter(
        (-1.0, -1.0, 1.0, 1.0),
        "The clear floor, in the odometry's frame: least x and y, then most x and y.",
    )
    truth_topic: str = _parameter(
        "", "An Odometry topic to measure against. Empty: the odometry itself."
    )
    seed: int = _parameter(0, "Draws the plans.", zero=True)


@dataclass(frozen=True)
class WandererParameters(RobotParameters):
    """The parameters of `wanderer`."""

    metres: float = _parameter(120.0, "How far to drive in all. 118 m or more give 5% over 2 m.")
    seed: int = _parameter(0, "Draws the goals.", zero=True)


@dataclass(frozen=True)
class CheckParameters(CommandParameters, SensingParameters):
    """The parameters of `check_robot`."""

    seconds: float = _parameter(6.0, "How long to listen. Discovery can take the first 3 s.")


@dataclass(frozen=True)
class ThrottleParameters:
    """The parameters of `clock_throttle`."""

    rate: float = _parameter(200.0, "The most messages a second to pass on.")


BY_NODE = {
    "error_collector": CollectorParameters,
    "bras_server": ServerParameters,
    "pd_tracker": TrackerParameters,
    "cmd_vel_guard": GuardParameters,
    "turtlebot_sim": SimParameters,
    "scene_publisher": SceneParameters,
    "wanderer": WandererParameters,
    "check_robot": CheckParameters,
    "clock_throttle": ThrottleParameters,
}
