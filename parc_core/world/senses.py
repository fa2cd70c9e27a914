"""What a robot file says of the robot's lidar and of the drift of its odometry."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parc_core.exceptions import InputError
from parc_core.robots.model import require_positive

MAX_BEAMS = 10_000
MAX_LIDARS = 8
MAX_BLANKED = 32  # sectors
MAX_DRIFT = 0.25  # as a share, or in radians
BEAM_ORDERS = ("newest_first", "newest_last", "from_stamp", "instant")
NO_RETURNS = ("nan", "zero", "inf", "short")

# No lidar has more than these, so such a value is in another unit.
_FARTHEST_MOUNT = 3.0  # m
_WIDEST_THINNEST = 0.99  # m
_WIDEST_BLIND_ZONE = 5.0  # m

_TOPIC = r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*"


@dataclass(frozen=True)
class Lidar:
    """A planar lidar. The defaults are an LDS-02 on a TurtleBot3 Burger.

    `order` says when each beam was measured. With `newest_first` and `newest_last` the stamp is the
    end of the sweep. With `from_stamp` it is the time of the first beam, as LaserScan defines it.
    The fields from `beams` on, but for `max_range`, `blanked`, `name`, `height` and a `no_return` of `short`,
    shape the simulated lidar only: a real one's scans speak for it, as long as they come.
    """

    mount: tuple[float, float, float] = (-0.032, 0.0, 0.0)
    """Its x and y in metres, and its yaw, on the robot."""
    upside_down: bool = False
    """Whether its beams run clockwise, seen from above."""
    order: str = "newest_first"
    """`newest_first`, `newest_last`, `from_stamp` or `instant`."""
    min_range: float = 0.16
    """Metres: the radius of the blind zone."""
    noise: float = 0.0025
    """Metres: the standard deviation of a range, close by."""
    noise_per_metre: float = 0.0055
    """Farther off, the deviation is this share of the range."""
    thinnest: float = 0.02
    """Metres: the narrowest obstacle that must not be missed."""

    beams: tuple[int, int] = (190, 265)
    """Beams in a whole turn. Each simulated lidar draws from the pair."""
    rate: tuple[float, float] = (9.0, 11.0)
    """Scans a second, likewise."""
    field_of_view: float = 2 * math.pi
    """Radians, about the lidar's x axis."""
    max_range: float = 8.0
    """Metres within which it is sure to see an obstacle."""
    no_return: str = "nan"
    """How it reports a beam with no return: `nan`, `zero`, `inf`, or `short` for under `min_range`."""
    lost: float = 0.04
    """The share of beams that are lost on a smooth wall."""
    at_edges: tuple[float, float, float] = (0.39, 0.1, 0.07)
    """The shares of beams that are lost, mixed and stray at a depth edge."""
    shadows: int = 3
    """Stripes of 5 degrees, behind the robot, that never give a return."""
    blanked: tuple[tuple[float, float], ...] = ()
    """Sectors in which it sees nothing, each from one angle of its scans up to another, in radians."""
    name: str = ""
    """What its scans are known by, and its topic on ROS. Left out, it is `scan`, `scan2`, and so on."""
    height: float | None = None
    """Metres above the floor. Lidars that state the same one may clear what the other has met."""

    def __post_init__(self) -> None:
        if self.name and not re.fullmatch(_TOPIC, self.name, re.ASCII):
            raise InputError(
                f"name must be a ROS topic, such as scan_front or front/scan, not {self.name[:40]!r}"
            )
        require_positive(self, "thinnest", "beams", "rate", "field_of_view", "max_range")
        _require_not_negative(self, "min_range", "noise", "noise_per_metre", "shadows")
        _require_not_negative(self, "lost", "at_edges")
        _require_ranges(self, "beams", "rate")
        if self.order not in BEAM_ORDERS:
            raise InputError(f"order must be one of {', '.join(BEAM_ORDERS)}, not {self.order!r}")
        if self.no_return not in NO_RETURNS:
            raise InputError(f"no_return must be nan, zero, inf or short, not {self.no_return!r}")
        self._check_units()
        if max(self.field_of_view, abs(self.mount[2])) > 2 * math.pi + 0.01:
            raise InputError("field_of_view and the mount's yaw are in radians, up to a whole turn")
        if max(self.noise, self.noise_per_metre) > 0.1 or self.min_range >= self.max_range:
            raise InputError(
                "noise and noise_per_metre may be at most 0.1, and min_range must be under "
                "max_range; lengths are in metres"
            )
        if self.beams[0] < 8 or self.beams[1] > MAX_BEAMS or not 1 <= self.rate[0] <= 100:
            raise InputError(f"a lidar has 8 to {MAX_BEAMS:,} beams, and a rate of 1 to 100 Hz")
        if max(self.lost, sum(self.at_edges)) > 1 or self.shadows > 12:
            raise InputError("lost and at_edges are shares of 1, and shadows is at most 12")

    def _check_units(self) -> None:
        lengths = {
            "mount": (self.mount, math.hypot(*self.mount[:2]), _FARTHEST_MOUNT),
            "thinnest": (self.thinnest, self.thinnest, _WIDEST_THINNEST),
            "height": (self.height, abs(self.height or 0.0), _FARTHEST_MOUNT),
            "min_range": (self.min_range, self.min_range, _WIDEST_BLIND_ZONE),
        }
        for name, (value, metres, most) in lengths.items():
            if not metres <= most:
                shown = list(value) if isinstance(value, tuple) else value
                raise InputError(f"{name} is in metres, up to {most:g}, and cannot be {shown}")
        if len(self.blanked) > MAX_BLANKED:
            raise InputError(f"blanked may have at most {MAX_BLANKED} sectors")
        for first, last in self.blanked:
            if not max(abs(first), abs(last)) <= 2 * math.pi + 0.01:
                raise InputError(f"blanked is in radians, and cannot have [{first:g}, {last:g}]")
            if not 0 < last - first < 2 * math.pi:
                raise InputError(
                    f"blanked has [{first:g}, {last:g}]; give the lower angle first, and under a "
                    "whole turn: straight behind is [2.8, 3.5]"
                )

    def is_blanked(self, angles: Any) -> Any:
        """Return which beams, at some angles in the lidar's own frame, are in a `blanked` sector."""
        is_blanked = np.zeros(np.shape(angles), dtype=bool)
        for first, last in self.blanked:
            is_blanked |= (angles - first) % (2 * math.pi) <= last - first
        return is_blanked

    def looks_at(self, places: Any) -> Any:
        """Return which places (complex) on the robot are in its field of view."""
        angles = np.angle((places - complex(*self.mount[:2])) * np.exp(-1j * self.mount[2]))
        is_blanked = self.is_blanked(-angles if self.upside_down else angles)
        return (np.abs(angles) <= self.field_of_view / 2) & ~is_blanked

    def on_robot(self, angles: Any) -> Any:
        """Return the directions, on the robot, of beams at some angles in the lidar's own frame."""
        return self.mount[2] + (-angles if self.upside_down else angles)

    def deviation(self, ranges: Any) -> Any:
        """Return the standard deviation of some ranges."""
        return np.maximum(self.noise, self.noise_per_metre * ranges)


@dataclass(frozen=True)
class Drift:
    """The most by which odometry parts from the truth. The defaults cover recorded Burgers."""

    distance: tuple[float, float] = (-0.005, 0.075)
    """The least and the most share by which it reads too long."""
    slip: float = 0.005
    """Metres a metre, in any direction."""
    heading_per_metre: float = 0.009
    """Radians for each metre driven."""
    heading_per_turn: float = 0.008
    """A share of the angle turned."""
    heading_per_second: float = 0.0006
    """Radians a second, even at rest."""
    wheel_delay: float = 0.06
    """Seconds by which its position is older than its stamp."""
    slip_per_turn: float = 0.0
    """Metres sideways for each radian turned: a robot on four fixed wheels may pivot about either axle."""

    def __post_init__(self) -> None:
        shares = ("slip", "heading_per_metre", "heading_per_turn", "heading_per_second")
        _require_not_negative(self, *shares, "wheel_delay", "slip_per_turn")
        _require_ranges(self, "distance")
        if max(*np.abs(self.distance), *(getattr(self, name) for name in shares)) > MAX_DRIFT:
            raise InputError("drift is in shares of 1 and in radians, up to 0.25: 3% is 0.03")
        if self.wheel_delay > 0.3:
            raise InputError("wheel_delay is in seconds, up to 0.3")
        if self.slip_per_turn > 1:
            raise InputError("slip_per_turn is in metres for each radian, up to 1")

    @property
    def shortfall(self) -> tuple[float, float]:
        """The least and the most share of a measured move that the robot did not really make."""
        low, high = self.distance
        return low / (1 + low), high / (1 + high)

    def heading(self, distance: Any, turn: Any, time: Any) -> Any:
        """Bound the error in heading after driving and turning so far, for so long."""
        return (
            self.heading_per_metre * distance
            + self.heading_per_turn * turn
            + self.heading_per_second * time
        )

    def scatter(self, distance: Any, turn: Any, time: Any) -> Any:
        """Bound the error in position that `shortfall` does not explain."""
        return distance * (self.slip + self.heading(distance / 2, turn, time))


def names_of(lidars: Sequence[Lidar]) -> tuple[str, ...]:
    """Return the names of a robot's lidars. Raises InputError if two have the same, or there are too many."""
    if len(lidars) > MAX_LIDARS:
        raise InputError(f"a robot has at most {MAX_LIDARS} lidars, not {len(lidars):,}")
    names = tuple(
        lidar.name or ("scan" if number == 1 else f"scan{number}")
        for number, lidar in enumerate(lidars, 1)
    )
    bare = [name.lstrip("/") for name in names]
    if twice := [name for name in bare if bare.count(name) > 1]:
        raise InputError(f"two lidars have the name '{twice[0]}'; give each a name of its own")
    return names


def planes_of(lidars: Sequence[Lidar]) -> list[int]:
    """Return, for each lidar, the number of the first that is known to scan at its height."""
    heights = [lidar.height for lidar in lidars]
    return [
        number if height is None else heights.index(height) for number, height in enumerate(heights)
    ]


def _require_not_negative(settings: object, *names: str) -> None:
    for name in names:
        if not np.min(getattr(settings, name)) >= 0:
            raise InputError(f"{name} must be 0 or more, not {getattr(settings, name)}")


def _require_ranges(settings: object, *names: str) -> None:
    for name in names:
        low, high = getattr(settings, name)
        if not low <= high:
            raise InputError(f"{name} must be [low, high], with low first")


LIDARS = {
    "lds02": Lidar(),
    "lds01": Lidar(
        min_range=0.12,
        noise=0.011,
        beams=(360, 360),
        rate=(5.0, 5.0),
        max_range=3.5,
        no_return="zero",
        lost=0.001,
        at_edges=(0.09, 0.1, 0.02),
        shadows=0,
    ),
    # From its datasheet and its driver, which drops dim returns within 0.15 m. Its flaws are an LDS-02's.
    "lds03": Lidar(min_range=0.15, noise=0.005, beams=(400, 400), rate=(10.0, 10.0)),
    "gazebo": Lidar(
        order="instant",
        min_range=0.12,
        noise=0.01,
        noise_per_metre=0.0,
        beams=(360, 360),
        rate=(5.0, 5.0),
        max_range=3.5,
        no_return="inf",
        lost=0.0,
        at_edges=(0.0, 0.0, 0.0),
        shadows=0,
    ),
}
"""The first two are as recorded on physical robots, and the last is ROBOTIS's Gazebo model."""
