"""Where the lidar is on the robot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from parc_core import Lidar
from parc_core.navigation.clocks import Instant
from parc_core.world.scenario import check_radians
from parc_ros.common.parameters import ServerParameters
from parc_ros.logic.world import Refusal, no_transform

_TF_WAIT = 1.5  # s for which tf2 is given to find the lidar's frame


@dataclass(frozen=True)
class Placement:
    """One frame in another: its x, y and yaw, and how its z axis stands."""

    pose: tuple[float, float, float]
    upright: float  # 1 if it points up, and -1 if down

    @property
    def is_level(self) -> bool:
        """Whether its plane is the floor's, either way up."""
        return abs(self.upright) > 0.995


Locate = Callable[[str, str], Placement | None]
"""Given a target frame and a source frame, the source in the target, if known."""


class Mounting:
    """Finds the mount by tf2, or else by the parameters, or else by the robot file."""

    def __init__(
        self, lidar: Lidar | None, settings: ServerParameters, locate: Locate | None
    ) -> None:
        """`locate` is None without tf2."""
        if settings.scan_mount:
            check_radians(settings.scan_mount[2], "parameter scan_mount: yaw")
        self._described, self._settings, self._locate = lidar, settings, locate
        self._first_asked: float | None = None

    def find(self, frame: str, body: str, now: Instant) -> Lidar:
        """Return the lidar whose scans are in a frame, with its mount. Raises Refusal."""
        lidar, settings = self._described or Lidar(), self._settings
        if frame == body:
            return replace(lidar, mount=(0.0, 0.0, 0.0), upside_down=False)
        if placement := self._locate(body, frame) if self._locate else None:
            if not placement.is_level:
                raise Refusal(
                    "no_transform", f"The lidar's frame '{frame}' is tilted; it must scan level."
                )
            return replace(lidar, mount=placement.pose, upside_down=placement.upright < 0)
        if settings.scan_mount:
            x, y, yaw = settings.scan_mount
            upside_down = settings.scan_upside_down or lidar.upside_down
            return replace(lidar, mount=(x, y, yaw), upside_down=upside_down)

        self._first_asked = now.steady if self._first_asked is None else self._first_asked
        awaits_tf = self._locate is not None and now.steady - self._first_asked < _TF_WAIT
        # The robot file speaks for the TurtleBot3's own lidar, and not for one in some other frame.
        if self._described and frame.rpartition("/")[2] == "base_scan" and not awaits_tf:
            return replace(lidar, upside_down=settings.scan_upside_down or lidar.upside_down)
        advice = "; set scan_mount, and scan_upside_down if it hangs that way."
        raise no_transform("The scan", frame, body, advice)
