"""The node that thins a simulator's clock. At 1 kHz it would cost each Python node much of a core."""

from __future__ import annotations

import time

from rosgraph_msgs.msg import Clock

from parc_ros.common.node import ParcNode, run, sensor
from parc_ros.logic.parameters import ThrottleParameters


class ClockThrottle(ParcNode):
    """Passes the newest time on `fast_clock` to `/clock`. DDS drops the rest before Python sees them."""

    def __init__(self) -> None:
        super().__init__("clock_throttle", reports=False)
        self._period = 1 / self.read_parameters(ThrottleParameters).rate
        self._clock_publisher = self.create_publisher(Clock, "/clock", 1)
        self.create_subscription(Clock, "fast_clock", self._pass_on, sensor(1), raw=True)

    def _pass_on(self, payload: bytes) -> None:
        self._clock_publisher.publish(payload)
        time.sleep(self._period)


def main() -> int:
    """Run the node."""
    return run(ClockThrottle)


if __name__ == "__main__":
    raise SystemExit(main())
