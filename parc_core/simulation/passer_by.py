"""Someone who walks across the robot's way."""

from __future__ import annotations

from dataclasses import dataclass

_ELBOW_ROOM = 0.35  # m between the robot's position and the passer-by's edge


@dataclass(eq=False)
class PasserBy:
    """A disc that waits until the robot is near, and then walks to each of some places in turn.

    It does not walk into the robot: it stands still rather than step within its elbow room. It does
    not get out of the robot's way either. Places are complex numbers.
    """

    position: complex
    stops: list[tuple[complex, float]]  # each place, and the seconds to stand there
    cue: float  # It sets off once the robot is this many metres from its first stop.
    speed: float = 0.5
    radius: float = 0.12

    def walk(self, seconds: float, robot: complex) -> None:
        """Advance by some seconds."""
        if not self.stops:
            return
        place, rest = self.stops[0]
        if abs(robot - place) > self.cue:
            return
        self.cue = float("inf")
        way = place - self.position
        if not way:
            self.stops[0] = place, rest - seconds
            if rest <= seconds:
                del self.stops[0]
            return
        step = self.speed * seconds
        ahead = place if abs(way) <= step else self.position + step * way / abs(way)
        if abs(ahead - robot) >= min(self.radius + _ELBOW_ROOM, abs(self.position - robot)):
            self.position = ahead
