"""Where a lidar or a depth camera is on the robot."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from parc_core import CloudSensor, InputError, Lidar, Robot
from parc_core.safety.clocks import Instant
from parc_core.world.cloud_sensor import OPTICAL
from parc_core.world.cloud_view import CloudView
from parc_core.world.scenario import check_radians
from parc_ros.logic.common.refusal import Refusal, no_transform
from parc_ros.logic.common.transforms import Placement, Transforms
from parc_ros.logic.parameters import SensingParameters

_TF_WAIT = 1.5  # s for which tf2 is given to find the lidar's frame


class Mounting:
    """Finds the mount by tf2, or else by the parameters, or else by the robot file."""

    def __init__(
        self, robot: Robot, number: int, settings: SensingParameters, transforms: Transforms
    ) -> None:
        """It is of the robot's lidar with a number. Raises InputError."""
        self._is_one_of_several = len(robot.lidars) > 1
        if (self._is_one_of_several or robot.cloud_sensors) and (
            settings.scan_mount or settings.scan_upside_down
        ):
            raise InputError(
                "scan_mount and scan_upside_down are for one lidar; give those of several, or of a cloud, in "
                "the robot file"
            )
        if settings.scan_mount:
            check_radians(settings.scan_mount[2], "parameter scan_mount: yaw")
            try:
                Lidar(mount=(settings.scan_mount[0], settings.scan_mount[1], 0.0))
            except InputError as error:
                raise InputError(f"parameter scan_mount: {error}") from None
        self.described = robot.lidars[number] if robot.lidars else None
        """The lidar as the robot file has it."""
        self._settings = settings
        self._transforms = transforms
        self._first_asked: float | None = None
        self._robot_height = robot.height
        self._checked = self.described  # the last cloud sensor whose view was found to be of use

    def find(self, frame: str, body: str, now: Instant) -> Lidar:
        """Return the lidar whose scans are in a frame, with its mount. Raises Refusal."""
        self._first_asked = now.steady if self._first_asked is None else self._first_asked
        awaits_tf = self._transforms.has_tf and now.steady - self._first_asked < _TF_WAIT
        return self._mounted(frame, body, awaits_tf)

    def settled(self, frame: str, body: str) -> Lidar:
        """Return what `find` does once tf2 has had its time."""
        return self._mounted(frame, body, awaits_tf=False)

    def _mounted(self, frame: str, body: str, awaits_tf: bool) -> Lidar:
        lidar = self.described or Lidar()
        if isinstance(lidar, CloudSensor):
            return self._mounted_cloud(lidar, frame, body, awaits_tf)
        settings = self._settings
        if placement := self._transforms.locate(body, frame):
            if not placement.is_level:
                raise Refusal(
                    "no_transform", f"The lidar's frame '{frame}' is tilted; it must scan level."
                )
            try:
                return replace(lidar, mount=placement.pose, upside_down=placement.upright < 0)
            except InputError as error:
                raise Refusal("no_transform", f"The lidar's frame '{frame}': {error}.") from None
        upside_down = settings.scan_upside_down or lidar.upside_down
        if settings.scan_mount:
            x, y, yaw = settings.scan_mount
            return replace(lidar, mount=(x, y, yaw), upside_down=upside_down)
        # A file with one lidar may be a preset, which speaks for the TurtleBot3's own and for no other.
        is_described = self._is_one_of_several or frame.rpartition("/")[2] == "base_scan"
        if self.described and is_described and not awaits_tf:
            return replace(lidar, upside_down=upside_down)
        advice = "; set scan_mount, and scan_upside_down if it hangs that way."
        advice = " yet." if self._is_one_of_several else advice
        raise no_transform("The scan", frame, body, advice)

    def _mounted_cloud(self, sensor: CloudSensor, frame: str, body: str, awaits_tf: bool) -> Lidar:
        placement = self._transforms.locate(body, frame)
        if placement is None:
            if awaits_tf:
                raise no_transform("The cloud", frame, body, " yet.")
            return sensor
        try:
            # Of the usual frames of a body, only this one is on the floor.
            sensor = _placed(sensor, placement, body.rpartition("/")[2] == "base_footprint")
            if sensor != self._checked:
                CloudView(sensor, self._robot_height)
        except InputError as error:
            raise Refusal("no_transform", f"The cloud's frame '{frame}': {error}.") from None
        self._checked = sensor
        return sensor


def _placed(sensor: CloudSensor, placement: Placement, is_from_floor: bool) -> CloudSensor:
    """Return a sensor where its frame is. That is optical if the tilt is then nearer the file's."""
    x, y, yaw = placement.pose
    upright = np.array(placement.rotation or np.eye(3))
    optical = upright @ OPTICAL.T
    is_optical = bool(optical[2] @ sensor.tilt[2] > upright[2] @ sensor.tilt[2])
    turn = optical if is_optical else upright
    return replace(
        sensor,
        mount=(x, y, float(np.arctan2(turn[1, 0], turn[0, 0])) if placement.rotation else yaw),
        height=placement.rise if is_from_floor else sensor.height,
        pitch=float(np.arctan2(-turn[2, 0], np.hypot(turn[2, 1], turn[2, 2]))),
        roll=float(np.arctan2(turn[2, 1], turn[2, 2])),
        optical=is_optical,
    )


def mounting_change(one: Lidar, other: Lidar) -> float:
    """Return the most metres or radians by which two mountings of a sensor differ."""
    change = float(np.abs(np.subtract(one.mount, other.mount)).max())
    if isinstance(one, CloudSensor) and isinstance(other, CloudSensor):
        rise = abs((one.height or 0.0) - (other.height or 0.0))
        return max(change, rise, float(np.abs(one.tilt - other.tilt).max()))
    return change
