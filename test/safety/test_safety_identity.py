"""A counted risk must not be stated for a robot that senses otherwise."""

from dataclasses import replace

import pytest

from parc_core import Circle, load_robot
from parc_core.bench.clouds import ROBOTS
from parc_core.safety.sensing_identity import sensing_of

BURGER, CAMERA = load_robot("turtlebot3_burger"), load_robot(ROBOTS["lidar and camera"])


def having(*lidars):
    return BURGER.with_lidars([replace(BURGER.lidar, **changes) for changes in lidars])


def test_names_and_spellings_do_not_count():
    assert sensing_of(having({"name": "front", "max_range": 8, "noise": 0.0025 + 1e-8})) == (
        sensing_of(BURGER)
    )
    assert sensing_of(having({"lost": -0.0})) == sensing_of(having({"lost": 0}))
    assert sensing_of(replace(BURGER, height=0.2)) == sensing_of(BURGER)
    assert sensing_of(replace(BURGER, lidar=None)) is None


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (BURGER, having({"noise": 0.002502})),
        (BURGER, having({"mount": (-0.032, 0.0, 0.1)})),
        (BURGER, replace(BURGER, footprint=Circle([0, 0], 0.2))),
        (BURGER, having({}, {})),
        (having({}, {}), having({}, {"noise": 0.004})),
        (having({}, {}), having({"height": 0.1}, {"height": 0.1})),
        (CAMERA, replace(CAMERA, height=0.21)),
    ],
)
def test_all_else_does(one, other):
    assert sensing_of(one) != sensing_of(other)


def test_the_shipped_risks_still_have_the_burgers_identity():
    assert sensing_of(BURGER) in [source.conditions.sensing for source in BURGER.run_sources]
