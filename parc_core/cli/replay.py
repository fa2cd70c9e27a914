"""`parc replay`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from parc_core.cli.options import Commands
from parc_core.exceptions import InputError
from parc_core.io.robot_file import load_robot
from parc_core.io.sensor_bag import read_sensor_bag
from parc_core.motion.drives import LoopModel, motion_of
from parc_core.perception import identify
from parc_core.perception.recording import SensorLog
from parc_core.perception.replay import AHEAD, Moment, replay
from parc_core.perception.scale import scale_of
from parc_core.robots.datasheet import LEAST_LAG
from parc_core.robots.differential_drive import DifferentialDrive
from parc_core.world.robot import Robot
from parc_core.world.senses import MAX_DRIFT, Lidar

_LISTED = 20  # moments that are not clear
_NEAR_LIMIT = 0.25  # m. A recording with a return this near has probably met the blind zone.
_DRIFT_MARGIN = 0.01
_HEADING_MARGIN = 1.2  # times the most that was measured
_LAG_SPREAD = 0.04  # s either way


def register(commands: Commands) -> None:
    """Add the command to the parser."""
    summary = "run the local map over a recording, and measure the robot's senses"
    parser = commands.add_parser("replay", help=summary, description=summary)
    parser.add_argument("bag", type=Path, metavar="BAG", help="a rosbag2 folder or file")
    parser.add_argument(
        "--robot", default="turtlebot3_burger", help="a preset or robot file (%(default)s)"
    )
    for topic in ("scan", "odom", "cmd_vel"):
        parser.add_argument(
            f"--{topic.replace('_', '-')}", default=topic, metavar="TOPIC", help="(%(default)s)"
        )
    parser.add_argument(
        "--plot",
        type=Path,
        default=Path("replay.png"),
        metavar="FILE",
        help="the picture: .png, .svg, .pdf or .gif (%(default)s)",
    )
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    from parc_core.plots import journeys, pictures

    pictures.check_path(arguments.plot, animated=True)
    robot = load_robot(arguments.robot)
    motion_of(robot)  # Any other robot is refused before the bag is read.
    log = read_sensor_bag(arguments.bag, arguments.scan, arguments.odom, arguments.cmd_vel)
    lidar, lidar_lines = _lidar(log, robot)
    moments = replay(log, robot, lidar, scale_of(robot))
    if not moments:
        raise InputError(f"{arguments.bag}: too few scans have odometry around them")
    lines = [*_verdict(moments), *lidar_lines, *_drift(log, robot, lidar), *_lag(log, robot)]
    print("\n".join(lines), flush=True)
    journeys.save_replay(arguments.plot, robot, moments)
    print(f"# The picture is {arguments.plot}.")
    return 0


def _verdict(moments: list[Moment]) -> list[str]:
    blocked = [moment for moment in moments if moment.objection]
    lines = [
        f"# The next {AHEAD:g} s of the path driven is clear in the local map at "
        f"{len(moments) - len(blocked)} of {len(moments)} moments."
    ]
    return lines + [
        f"#   At {moment.time:.1f} s it meets {moment.objection}." for moment in blocked[:_LISTED]
    ]


def _lidar(log: SensorLog, robot: Robot) -> tuple[Lidar, list[str]]:
    """Return the lidar as measured, and its lines of a robot file."""
    lidar = robot.lidar or Lidar()
    lines = ["lidar:", f"  mount: {list(lidar.mount)}  # not measured: as in the robot file"]
    ranges = np.concatenate([np.append(scan.returns, np.nan) for scan in log.scans])
    if (code := identify.measure_short_code(log, lidar)) is not None:
        lidar = replace(lidar, no_return="short")
        ranges[ranges == code] = np.nan
        lines.append(f"  no_return: short  # Many beams read exactly {code:g} m.")
    if bands := identify.measure_noise(ranges):
        distances, deviations = np.array(bands).T
        noise = float(np.clip(deviations[0], 0.001, 0.1))
        per_metre = float(min((deviations / distances)[1:].max(initial=0.0), 0.1))
        lidar = replace(lidar, noise=noise, noise_per_metre=per_metre)
        lines += [
            f"  noise: {noise:.4f}  # at {distances[0]:.1f} m",
            f"  noise_per_metre: {per_metre:.4f}",
        ]
    else:
        lines.append("  # The noise is not measured: no wall came within 3 m.")
    nearest = float(np.fmin.reduce(ranges, initial=np.inf))
    if nearest < _NEAR_LIMIT:
        lines.append(
            f"  min_range: {lidar.min_range:g}  # not measured; the nearest return was {nearest:.3f}"
        )
    if all(scan.duration == 0 for scan in log.scans):
        lines.append("  order: instant  # The scans say that they take no time.")
    elif found := identify.measure_order(log, robot, lidar):
        lidar = replace(lidar, order=found[0], upside_down=found[1])
        lines += [f"  order: {lidar.order}", f"  upside_down: {str(lidar.upside_down).lower()}"]
    else:
        lines.append("  # The beam order is not measured: record some quick turns near walls.")
    return lidar, lines


def _drift(log: SensorLog, robot: Robot, lidar: Lidar) -> list[str]:
    drift = identify.measure_drift(log, robot, lidar)
    if drift is None:
        return ["# The drift is not measured: drive 2 m or more, toward and past walls."]
    low, high = drift.distance
    bounds = np.clip([low - _DRIFT_MARGIN, high + _DRIFT_MARGIN], -MAX_DRIFT, MAX_DRIFT)
    heading = np.clip(
        _HEADING_MARGIN * drift.heading_per_metre, robot.drift.heading_per_metre, MAX_DRIFT
    )
    lines = [
        f"drift:  # the most against scan matching over {drift.metres:g} m, and then widened",
        f"  distance: [{bounds[0]:.3f}, {bounds[1]:.3f}]"
        f"  # measured {100 * low:.1f} to {100 * high:.1f}% too long",
        f"  heading_per_metre: {heading:.4f}  # measured {drift.heading_per_metre:.4f}",
    ]
    if drift.slipped:
        least, most = 100 * np.array(drift.usual)
        lines += [
            f"  # That counts the stretches in which the wheels slipped or met something: {drift.slipped}.",
            f"  # The rest read {least:.1f} to {most:.1f}% too long.",
        ]
    if max(-low, high, drift.heading_per_metre) > MAX_DRIFT:
        lines.append(
            "  # No setting covers the worst of them. The closed loop stops for such a slip."
        )
    return lines


def _lag(log: SensorLog, robot: Robot) -> list[str]:
    lag = identify.measure_lag(log)
    drive = motion_of(robot).drive
    if lag is None:
        return ["# The command lag is not measured: record cmd_vel too, with starts and stops."]
    if isinstance(robot.model, DifferentialDrive | LoopModel):
        own = max(LEAST_LAG, lag - robot.drift.wheel_delay)
        return [f"# A command shows in the odometry after {lag:.2f} s: settings.lag is {own:.2f}."]
    delay = max(0.0, lag - robot.drift.wheel_delay - float(np.mean(drive.motor_lag)))
    low, high = drive.command_delay
    if low <= delay <= high:
        return [
            f"# A command shows in the odometry after {lag:.2f} s. That is a command_delay of {delay:.2f} s,",
            f"# which settings.drive.command_delay: [{low:g}, {high:g}] already covers.",
        ]
    low = max(0.0, delay - _LAG_SPREAD)
    high = delay + _LAG_SPREAD
    return [
        "settings:  # After changing these, run `parc errors collect` on the robot file.",
        f"  drive: {{command_delay: [{low:.2f}, {high:.2f}]}}  # {lag:.2f} s from cmd_vel to odometry",
    ]
