"""Robots with clouds of few points, and what their sensors would publish."""

from dataclasses import replace

import numpy as np

from parc_core import CloudSensor, load_robot
from parc_core.bench.clouds import ROBOTS
from parc_core.simulation.cloud import SimulatedCloud
from parc_core.world.surfaces import Surfaces


def coarse(name):
    robot = load_robot(ROBOTS[name])
    return robot.with_lidars(
        [
            replace(each, resolution=(128, 72) if each.pinhole else (360, 48), rate=(7, 7))
            if isinstance(each, CloudSensor)
            else each
            for each in robot.lidars
        ]
    )


CAMERA, SPINNER = coarse("lidar and camera"), coarse("3-D lidar")


def cloud_at(robot, pose=(0, 0, 0), prisms=(), walls=(), seed=0, stamp=0.0):
    """Return a cloud of a standing robot's last sensor."""
    sensor = SimulatedCloud(robot.lidars[-1], np.random.default_rng(seed), robot.lidar_names[-1])
    surfaces = Surfaces.near(walls, None, 0j, 20)
    return sensor.cloud(stamp, lambda times: np.tile(pose, (len(times), 1)), surfaces, prisms)
