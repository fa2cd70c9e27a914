"""A robot's clouds, until a cycle needs them. A camera sends several for each one that is used."""

from __future__ import annotations

from parc_core.exceptions import InputError
from parc_core.perception.cloud import Cloud
from parc_core.perception.scan import Slice
from parc_core.perception.slicer import Slicer
from parc_core.world.robot import Robot


class Clouds:
    """Keeps the newest of each depth camera and 3-D lidar."""

    def __init__(self, robot: Robot) -> None:
        self._slicers = {
            name: Slicer(robot, sensor, name) for name, sensor in robot.cloud_sensors.items()
        }
        self._newest: dict[str, Cloud] = {}

    def add(self, cloud: Cloud) -> None:
        """Take a cloud, or raise InputError."""
        if not isinstance(cloud, Cloud):
            raise InputError(f"expected a Cloud, not a {type(cloud).__name__}")
        names = list(self._slicers)
        if not names:
            raise InputError("a cloud needs a robot with a depth camera or a 3-D lidar")
        name = cloud.lidar or (names[0] if len(names) == 1 else "")
        if name not in names:
            raise InputError(f"a cloud's lidar must be one of {', '.join(names)}, not {name!r}")
        self._slicers[name].check(cloud)
        self._newest[name] = cloud

    def take(self) -> list[Slice]:
        """Return what those show that have come since the last call."""
        newest, self._newest = self._newest, {}
        return [self._slicers[name].cut(cloud) for name, cloud in newest.items()]
