"""Holding the loop's predictions against where walkers' legs truly went."""

from __future__ import annotations

import numpy as np

from parc_core import Driver
from parc_core.arrays import Array
from parc_core.perception.movers import FORESIGHT, Movers
from parc_core.poses import as_complex, compose, inverse
from parc_core.robots.turtlebot3.drive import TICK
from parc_core.simulation.closed_loop import START, Journey, RecordedDriver
from parc_core.simulation.passer_by import ELSEWHERE
from parc_core.simulation.robot import SimulatedRobot
from parc_core.simulation.walkers import LEG_RADIUS

HORIZONS = np.array([0.0, FORESIGHT / 2, FORESIGHT])
"""The seconds ahead at which predictions are judged."""

_NEAR = 2.0  # m from the robot
_WALKING = 0.4  # m in the last second, which makes someone a walker
_TRACKED = 0.7  # m from a walker, within which a mover is theirs


class Predictions:
    """A watcher that keeps each cycle's movers, laid about where the robot truly is."""

    def __init__(self) -> None:
        self._kept: list[tuple[int, Movers]] = []

    def __call__(self, robot: SimulatedRobot, driver: Driver) -> None:
        """Keep one cycle's."""
        assert isinstance(driver, RecordedDriver)
        world = driver.world
        frame = compose(world.poses.pose, inverse(robot.pose))
        self._kept.append((round((robot.time - START) / TICK), world.movers(0.0).seen_from(frame)))

    def excesses(self, journey: Journey) -> Array:
        """Return by how far (predictions, horizons) each near walker's legs passed their bound.

        A row is NaN for one who had no track. The journey's people must be pairs of legs.
        """
        legs = journey.people.reshape(len(journey.people), -1, 2)
        second, ahead = round(1 / TICK), np.rint(HORIZONS / TICK).astype(int)
        rows = []
        for sample, movers in self._kept:
            if not second <= sample < len(legs) - ahead[-1]:
                continue
            then, now, later = legs[[sample - second, sample, sample + ahead[-1]]].mean(axis=2)
            counts = (np.abs(now - as_complex(journey.states[sample])) < _NEAR) & (
                np.abs(now - then) > _WALKING
            )
            for who in np.flatnonzero(counts & (then != ELSEWHERE) & (later != ELSEWHERE)):
                theirs = movers[np.abs(movers.places - now[who]) < _TRACKED]
                rows.append(
                    [_excess(theirs.at(TICK * ticks), legs[sample + ticks, who]) for ticks in ahead]
                )
        return np.reshape(rows, (-1, len(HORIZONS)))


def _excess(movers: Movers, legs: Array) -> float:
    if not movers:
        return np.nan
    outside = np.abs(legs[:, None] - movers.places) + LEG_RADIUS - movers.radii
    return float(outside.min(axis=1).max())
