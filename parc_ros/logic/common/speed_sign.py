"""Giving back its sign to a speed that odometry reports without one."""

from __future__ import annotations

from dataclasses import replace

from parc_core.perception.odometry import SPIKE
from parc_core.poses import as_complex, to_frame
from parc_core.safety.odometry import Reading

_SIGNED = -0.005  # m/s. A speed below this is more than the noise of a robot at rest.


class SpeedSign:
    """Until a source has shown a negative speed, the sign comes from the step of its pose.

    Humble's Gazebo plugin reports the encoders' speed as a length.
    """

    def __init__(self) -> None:
        self._is_signed = False
        self._before: Reading | None = None

    def mended(self, reading: Reading) -> Reading:
        """Return a reading whose speed is negative if the robot is reversing."""
        before = self._before
        self._before = reading
        self._is_signed |= reading.speed < _SIGNED
        if self._is_signed or before is None or abs(reading.turn_rate) > SPIKE:
            return reading  # With a spike, it is the step that is wrong.
        if to_frame(before.pose, as_complex(reading.pose)).real < 0 < reading.speed:
            return replace(reading, speed=-reading.speed)
        return reading
