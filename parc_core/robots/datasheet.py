"""What the drives that are described by a datasheet share: the range of each key, and the robots' spread."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from parc_core.exceptions import InputError
from parc_core.robots.turtlebot3.drive import TICK, Drive

LEAST_LAG = 0.02
"""Seconds. The simulation's ticks cannot show a shorter lag."""

_RANGES = {
    "max_speed": (0.1, 3.0, "m/s"),
    "max_side_speed": (0.1, 3.0, "m/s"),
    "max_turn_rate": (0.3, 20.0, "rad/s"),
    "acceleration": (0.2, 50.0, "m/s^2"),
    "turn_acceleration": (0.5, 200.0, "rad/s^2"),
    "wheel_separation": (0.05, 2.0, "m"),
    "wheelbase": (0.1, 3.0, "m"),
    "max_steering": (0.2, 1.0, "rad"),
    "steering_rate": (0.2, 15.0, "rad/s"),
    "lag": (LEAST_LAG, 0.3, "s"),
    "odometry_rate": (10.0, 100.0, "Hz"),
}

# Each simulated robot draws from these shares of the stated figures.
_ACCELERATION_SHARES = (1.0, 1.5)
_DELAY_SHARES = (0.3, 0.8)  # of the lag
_MOTOR_SHARES = (0.2, 0.5)  # of the lag


def check_ranges(settings: Any) -> None:
    """Raise InputError if a field of a datasheet is out of its range, as one in another unit is."""
    for name in (field.name for field in fields(settings) if field.name in _RANGES):
        least, most, unit = _RANGES[name]
        if not least <= (value := getattr(settings, name)) <= most:
            raise InputError(f"{name} must be from {least:g} to {most:g} {unit}, not {value:g}")


def spread_about(acceleration: float, lag: float, odometry_rate: float) -> dict[str, Any]:
    """Return the fields of a Drive whose robots spread about a datasheet's figures."""
    return {
        "acceleration": _shares_of(acceleration, _ACCELERATION_SHARES),
        "motor_lag": _shares_of(lag, _MOTOR_SHARES),
        "command_delay": _shares_of(lag, _DELAY_SHARES),
        "odometry_period": (1 / odometry_rate, 1 / odometry_rate),
        "start_offset": 0.004,
    }


@dataclass(frozen=True)
class DatasheetDrive(Drive):
    """A drive whose odometry comes at the stated rate."""

    @property
    def report_ticks(self) -> int:
        """The ticks between readings of the drifting odometry."""
        return round(self.odometry_period[0] / TICK)


def _shares_of(value: float, shares: tuple[float, float]) -> tuple[float, float]:
    return shares[0] * value, shares[1] * value
