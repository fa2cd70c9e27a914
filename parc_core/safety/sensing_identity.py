"""Telling whether runs were counted with a robot's own lidars and outline."""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict

from parc_core.tracking.run_risk import Sensing
from parc_core.world.outlines import outline
from parc_core.world.robot import Robot
from parc_core.world.senses import planes_of

_DIGITS = 6  # decimals that count, so that rounding on another machine changes no digest


def sensing_of(robot: Robot) -> Sensing | None:
    """Return what a robot's error in sensing depends on, or None if it has no lidar."""
    if robot.lidar is None:
        return None
    fields, *more = (asdict(lidar) for lidar in robot.lidars)
    for each in (fields, *more):
        del each["name"], each["height"]
    x, y, yaw = map(float, fields.pop("mount"))
    if robot.cloud_sensors:
        fields["heights"] = [robot.height, *(each.height for each in robot.lidars)]
    if more:
        fields["more"] = [more, planes_of(robot.lidars)]
    return Sensing(_digest(fields), (x, y, yaw), _digest(outline(robot.footprint).tolist()))


def _digest(values: object) -> str:
    """Hash values, and not their spelling: 5 is 5.0, -0 is 0, and a list is a tuple."""

    def number(text: str) -> float:
        return round(float(text), _DIGITS) + 0.0

    spelled = json.dumps(values, default=lambda array: array.tolist())
    plain = json.loads(spelled, parse_int=number, parse_float=number)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:8]
