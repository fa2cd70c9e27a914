"""Finding out why a measured bound is larger than the robot."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from parc_core.robots import RobotModel
from parc_core.robots.turtlebot3 import TurtleBot3
from parc_core.robots.turtlebot3.controller import Gains
from parc_core.tracking.cases import MAIN
from parc_core.tracking.collect import CHECKING, simulate_errors

_TRIAL_ROLLOUTS = 100
_TELLING = 0.5  # A trial names a cause if it leaves less than this share of the error.
_MOST_CAUSES = 2


def likely_cause(model: RobotModel) -> str:
    """Say what makes a model's error large, from short trials that each take one suspect away."""
    causes = []
    if isinstance(model, TurtleBot3):
        usual = _worst_error(model)
        trials = sorted((_worst_error(eased), cause) for cause, eased in _suspects(model))
        causes = [cause for error, cause in trials if error < _TELLING * usual]
    fallback = "the plans ask more than the controller and the drive can follow; slow them"
    return ". Also, ".join(causes[:_MOST_CAUSES]) or fallback


def _suspects(model: TurtleBot3) -> Iterator[tuple[str, TurtleBot3]]:
    """Yield each possible cause, with a model that is rid of it."""
    drive = model.drive
    gains = model.controller
    quicker = (10 * drive.acceleration[1],) * 2
    yield (
        "plans start at full speed, and drive.acceleration is too low for that; lower "
        "planning.max_speed",
        replace(model, drive=replace(drive, acceleration=quicker)),
    )
    yield (
        "the steering oscillates at this speed; lower controller.cross",
        replace(model, controller=replace(gains, cross=gains.cross / 10)),
    )
    yield (
        "the gains are too low to correct the error; raise controller.along, cross and heading",
        replace(model, controller=Gains(period=gains.period, preview=gains.preview)),
    )
    yield (
        "drive.command_delay or motor_lag is too long for the gains; raise controller.preview to "
        "their sum, and lower the gains",
        replace(model, drive=replace(drive, command_delay=(0.0, 0.0), motor_lag=(0.01, 0.01))),
    )
    yield (
        "the drive has no speed to spare for catching up; lower planning.max_speed",
        replace(model, drive=replace(drive, max_speed=2 * drive.max_speed)),
    )


def _worst_error(model: RobotModel) -> float:
    ((_, errors),) = simulate_errors(model, [MAIN], _TRIAL_ROLLOUTS, [CHECKING, 0])
    return float(errors[..., 0].max())
