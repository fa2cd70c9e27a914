"""Something that gives one return is found by its shadow on a wall. Beams are two degrees apart."""

import numpy as np
import pytest

from parc_core import load_robot
from parc_core.perception.backdrop import Backdrop
from parc_core.perception.local_map import LocalMap
from parc_core.perception.odometry import Travel
from parc_core.perception.scale import scale_of
from parc_core.perception.sweep import Sweep

BURGER = load_robot("turtlebot3_burger")
SPACING = np.radians(2)
WALL = np.full(180, 2.0)


def having(ranges, value, *beams):
    ranges = ranges.copy()
    ranges[list(beams)] = value
    return ranges


def shadow(first, count, ranges=WALL):
    return having(ranges, np.nan, *range(first, first + count))


def sweep_of(ranges, time=0.0, yaw=0.0, place=0j, lacking=0):
    kept = np.arange(lacking, 180)
    ones, angles = np.ones(len(kept)), SPACING * kept
    return Sweep(
        origins=place * ones,
        bearings=angles + yaw,
        angles=angles,
        ranges=ranges[kept],
        too_near=ones < 0,
        blind=0.16 * ones,
        time=time,
        spacing=SPACING,
        noise=0.0025,
        farthest=3.0,
        blanked=ones < 0,
    )


def found(*scans, yaws=None, places=None, lacking=0, glimpse=0.25):
    """Return where the last scan shows a newcomer, from the lidar. The others lack some first beams.

    The one before it has a lone return, at the range of `glimpse`.
    """
    scans = (*scans[:-2], having(scans[-2], glimpse, 20), scans[-1])
    local_map = LocalMap(BURGER, scale_of(BURGER))
    yaws, places = yaws or [0.0] * len(scans), places or [0j] * len(scans)
    for index, (ranges, yaw, place) in enumerate(zip(scans, yaws, places, strict=True)):
        sweep = sweep_of(ranges, 0.1 * index, yaw, place, lacking * (index < len(scans) - 1))
        local_map.add(sweep, Travel(place, yaw, 0, 0))
    return local_map.witnesses[0].newcomers.places - places[-1]


def test_five_beams_that_miss_a_wall_put_something_in_the_blind_zone_at_once():
    expected = 0.13 * np.exp(1j * SPACING * np.arange(40, 45))
    assert found(*[WALL] * 4, shadow(40, 5)) == pytest.approx(expected)


def test_a_door_that_opens_on_empty_space_is_no_shadow():
    assert not len(found(*[WALL] * 6, shadow(40, 5), glimpse=0.65))
    assert not len(found(*[WALL] * 6, shadow(40, 8)))


def test_fewer_must_miss_it_twice():
    assert not len(found(*[WALL] * 6, shadow(40, 4)))
    assert len(found(*[WALL] * 6, shadow(40, 4), shadow(41, 4))) == 4
    assert not len(found(*[WALL] * 6, shadow(40, 4), shadow(42, 4)))


def test_the_second_shadow_is_held_against_the_first_as_the_robot_turns_and_across_the_seam():
    yaws = [0.0] * 6 + [10 * SPACING, 20 * SPACING]
    assert len(found(*[WALL] * 6, shadow(8, 4), shadow(-2, 4), yaws=yaws)) == 4


def test_the_wall_must_have_shown_in_most_of_the_last_sweeps():
    assert not len(found(*[WALL] * 3, shadow(40, 5)))
    assert not len(found(*[WALL] * 6, *[shadow(40, 2)] * 3, shadow(40, 5)))
    flickers = [shadow(40, 2), WALL, shadow(40, 2), WALL]
    assert len(found(*[WALL] * 2, *flickers, shadow(40, 5))) == 5
    assert not len(found(WALL, shadow(40, 2), *flickers, shadow(40, 5)))


def test_beams_that_met_the_thing_before_do_not_part_its_shadow():
    assert len(found(*[WALL] * 3, *[shadow(43, 2)] * 3, shadow(40, 7))) == 5


def test_a_lone_return_in_a_shadow_places_the_thing():
    places = found(*[WALL] * 6, having(shadow(40, 5), 0.2, 40))
    assert np.abs(places) == pytest.approx([0.2] * 5)


def test_a_shadow_across_the_seam_counts_whole():
    assert len(found(*[WALL] * 6, shadow(-2, 5), lacking=2)) == 5


@pytest.mark.parametrize("distance", [0.3, 3.1])
def test_a_wall_may_fade_at_either_end_of_the_range(distance):
    wall = np.full(180, distance)
    assert not len(found(*[wall] * 6, shadow(40, 7, wall)))


def test_a_thin_thing_that_is_lost_is_no_wall():
    post = having(WALL, 0.6, *range(40, 46))
    assert not len(found(*[post] * 6, shadow(40, 6)))


def test_the_shadow_of_the_robots_own_post_turns_with_it():
    assert not len(found(*[shadow(90, 6)] * 7, yaws=[0.0] * 6 + [0.3]))


def test_a_known_post_explains_its_shadow():
    """The robot moves sideways, so the post goes into the blind zone, before a new stretch of wall."""
    post = having(WALL, 0.25, *range(44, 47))
    there = 0.1 + 0.16j
    assert not len(found(*[post] * 6, shadow(65, 7), places=[0j] * 6 + [there]))
    elsewhere = shadow(0, 5, shadow(65, 7))
    assert len(found(*[post] * 6, elsewhere, places=[0j] * 6 + [there])) == 5
    assert len(found(*[WALL] * 6, shadow(65, 7), places=[0j] * 6 + [there])) == 7


@pytest.mark.parametrize(("evidence", "is_new"), [(1, True), (0, False), (-1, True), (-2, False)])
def test_unseen_space_explains_a_shadow_too_but_stray_returns_do_not(evidence, is_new):
    def evidence_at(places):
        """A speck lies just outside the blind zone, on one of the beams."""
        return np.where(abs(places - 0.17 * np.exp(1j * SPACING)) < 0.004, evidence, 5)

    backdrop = Backdrop(thinnest=0.02)
    for ranges in (*[WALL] * 5, having(WALL, 0.25, 20), shadow(-3, 7)):
        beams = backdrop.add(sweep_of(ranges), ranges < 0.3, evidence_at)
    assert beams.sum() == 7 * is_new


@pytest.mark.parametrize("step", [0.03, -0.03])
def test_open_space_that_comes_out_from_behind_a_wall_is_no_shadow(step):
    """The robot drives past a slit in a wall 0.4 m to its left, with nothing beyond."""
    places = [complex(step * index) for index in range(7)]
    angles = SPACING * np.arange(180)

    def ranges_from(place):
        ranges = 0.4 / np.maximum(np.sin(angles), 0.01)
        along = place.real + ranges * np.cos(angles) - places[-1].real
        return np.where((ranges < 3) & (abs(along) > 0.04), ranges, np.nan)

    assert not len(found(*map(ranges_from, places), places=places))


def test_nor_is_the_edge_of_open_space_that_a_wrong_pose_lays_over_a_wall():
    assert not len(found(*[shadow(40, 4)] * 6, shadow(40, 7)))


@pytest.mark.parametrize(("step", "count"), [(0.08, 5), (-0.08, 5), (0.12, 0), (-0.12, 0)])
def test_beams_that_graze_a_wall_are_lost_too_often_to_be_a_shadow(step, count):
    wall = WALL + step * np.clip(np.arange(180) - 42, -6, 6)
    assert len(found(*[wall] * 6, shadow(40, 5, wall))) == count
