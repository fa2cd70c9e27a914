"""Which of tf2's transforms to believe, and under which names."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np

from parc_core import InputError
from parc_core.arrays import Array
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import Reading

_UNCERTAINTY_STEP = 0.005  # m, to which it is rounded up so that the obstacles seldom change
_MOST_UNCERTAINTY = 1000.0  # m


@dataclass(frozen=True)
class Placement:
    """One frame in another: its x, y and yaw, and how its z axis stands."""

    pose: tuple[float, float, float]
    upright: float  # 1 if it points up, and -1 if down
    stamp: float = 0.0  # A static transform has none.
    rise: float = 0.0  # m: its z
    rotation: tuple[tuple[float, ...], ...] | None = (
        None  # the rows of its matrix, if they are known
    )

    @property
    def is_level(self) -> bool:
        """Whether its plane is the floor's, either way up."""
        return abs(self.upright) > 0.995


Locate = Callable[[str, str], Placement | None]
"""Given a target frame and a source frame, the source in the target, if known."""


class Transforms:
    """Looks frames up for one robot. A transform's age is judged by the odometry's stamps."""

    def __init__(
        self, locate: Locate | None, fixed_frames: Collection[str], timeout: float
    ) -> None:
        """`locate` is None without tf2."""
        self._locate = locate
        self.fixed_frames = fixed_frames
        self._timeout = timeout
        self._reading: Reading | None = None
        self._stamp = 0.0

    @property
    def has_tf(self) -> bool:
        """Whether tf2 is installed."""
        return self._locate is not None

    def on_odometry(self, reading: Reading, now: Instant) -> None:
        """Take a reading."""
        self._reading = reading
        self._stamp = reading.stamp or now.ros

    def locate(self, target: str, source: str) -> Placement | None:
        """Return how one frame lies in another, however long ago that was said.

        A namespaced TurtleBot3 prefixes its frames, but for those of some lidars' scans. So a bare
        frame is tried with the target's prefix too: first, unless it is a fixed one, which robots share.
        """
        prefix = target.rpartition("/")[0]
        names = [source]
        if prefix and "/" not in source:
            prefixed = f"{prefix}/{source}"
            names = [source, prefixed] if source in self.fixed_frames else [prefixed, source]
        for name in names:
            if placement := self._locate_exactly(target, name):
                return placement
        return None

    def lookup(self, target: str, source: str) -> Array | None:
        """Return one frame's pose (x, y, yaw) in another, or None unless it is known and upright.

        A stale one counts as unknown, but for a fixed frame's. For those, see `staleness`.
        """
        placement = self.locate(target, source)
        if not (placement and placement.is_level and placement.upright > 0):
            return None
        if source not in self.fixed_frames and self._age(placement) > self._timeout:
            return None
        return np.array(placement.pose)

    def staleness(self, target: str, frames: Iterable[str]) -> str | None:
        """Say so if the transform of a fixed frame among some has stopped coming."""
        for frame in sorted(set(frames).intersection(self.fixed_frames)):
            placement = self.locate(target, frame)
            if placement and self._age(placement) > self._timeout:
                return (
                    f"Localisation is stale: the last transform from '{frame}' to '{target}' is "
                    f"{self._age(placement):.1f} s older than the odometry."
                )
        return None

    def _locate_exactly(self, target: str, source: str) -> Placement | None:
        """The odometry's two frames need no tf2."""
        reading = self._reading
        if source == target:
            return Placement((0.0, 0.0, 0.0), 1.0)
        if reading and (target, source) == (reading.frame, reading.body_frame):
            x, y, yaw = reading.pose.tolist()
            return Placement((x, y, yaw), 1.0)
        return self._locate(target, source) if self._locate else None

    def _age(self, placement: Placement) -> float:
        return self._stamp - placement.stamp if placement.stamp else 0.0


def uncertainty(covariance: Array, sigmas: float, reach: float) -> float:
    """Return the metres by which a place within `reach` of the robot may be off, or raise InputError.

    `covariance` (6, 6) is that of the robot's pose, as localisation states it.
    """
    position = covariance[:2, :2]
    yaw = covariance[5, 5]
    if not (np.isfinite(position).all() and np.isfinite(yaw)):
        raise InputError("its covariance is not finite")
    variances = np.array([np.linalg.eigvalsh(position).max(), yaw]).clip(0.0)
    metres = min(sigmas * np.sqrt(variances) @ [1.0, reach], _MOST_UNCERTAINTY)
    return float(_UNCERTAINTY_STEP * np.ceil(metres / _UNCERTAINTY_STEP))
