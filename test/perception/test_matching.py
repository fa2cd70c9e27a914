"""Scan matching, on a simulated lidar's sweeps."""

import numpy as np
import pytest

from parc_core import Box, Circle, Drift, Lidar
from parc_core.perception.agreement import contradicts, has_slipped
from parc_core.perception.alignment import Walls, align
from parc_core.perception.matching import Matcher
from parc_core.perception.odometry import PoseHistory
from parc_core.perception.scanner import Scanner
from parc_core.simulation.lidar import SimulatedLidar
from parc_core.world.surfaces import Surfaces

LIDAR, DRIFT = Lidar(mount=(0, 0, 0), order="instant"), Drift(distance=(-1 / 20, 1 / 18))
ROOM, CORRIDOR = [Box([-2, -1], [1.5, 1])], [Box([-30, -0.5], [30, 0.5])]


def fix_of(matcher, shapes, true, believed, driven=0.0):
    """Match what is seen from a true pose, by a robot whose odometry gives another."""
    lidar = SimulatedLidar(LIDAR, np.random.default_rng(round(100 * np.abs(believed).sum())))
    surfaces = Surfaces.near(shapes, None, 0j, 50)
    scan = lidar.scan(1.0, lambda times: np.tile(true, (len(times), 1)), surfaces)
    poses = PoseHistory(DRIFT)
    poses.add(1.0, np.array(believed, dtype=float), 0.0, 0.0, parked=False)
    return matcher.locate(Scanner(LIDAR, Circle([0, 0], 0.1)).place(scan, poses), poses.travel)


def started(shapes, pose=(0, 0, 0)):
    matcher = Matcher(DRIFT)
    first = fix_of(matcher, shapes, pose, pose)
    matcher.accept(first)
    return matcher, first


@pytest.mark.parametrize(("true", "shift"), [([0.4, 0.43, 0], 0.03), ([0, -0.43, 0], 0.0)])
def test_a_wall_is_matched_to_its_own_face_and_not_to_its_far_one(true, shift):
    wall = [Box([-1, -0.03], [1, 0])]
    matcher, _ = started(wall, (0, 0.4, 0))
    matcher.accept(fix_of(matcher, wall, true, np.subtract(true, [0, shift, 0])))
    assert matcher.frame[1] == pytest.approx(shift, abs=0.002)


def test_a_stray_point_counts_once_however_many_points_have_it_for_a_partner():
    def corridor(along, deviations):
        points = np.concatenate([along + 0.5j, along - 0.5j])
        return Walls(
            points, -2j * points.imag, np.tile(deviations + 0 * along, 2), np.zeros(len(points))
        )

    along = np.append(np.arange(-1, 0.9, 0.05), [1.2, 1.6])
    known = corridor(along, np.maximum(0.006 * np.abs(along), 0.003))
    known.points[-2:] -= [0.02j, 0.03j]
    found = align(corridor(np.arange(0.4, 2, 0.04), 0.003), known, np.zeros(3), 1.2 + 0j)
    assert abs(found.frame[2]) < min(0.008, 2 * np.sqrt(found.noise[2, 2]))


def test_a_corridors_keyframes_are_renewed_while_they_still_tell_the_heading():
    matcher, _ = started(CORRIDOR)
    for along in np.arange(0.05, 6, 0.05):
        fix = fix_of(matcher, CORRIDOR, [along, 0, 0], [along, 0, 0])
        matcher.accept(fix)
    (across,) = matcher.doubt.reach(6 + 0j, np.array([1j]))
    assert abs(fix.pose[1]) < 0.02 < across < 0.17


def test_a_room_measures_every_error_and_leaves_little_doubt():
    matcher, _ = started(ROOM)
    fix = fix_of(matcher, ROOM, [0.5, 0.1, 0.3], [0.6, 0.05, 0.22])
    matcher.accept(fix)
    assert fix.alignment.is_complete
    assert fix.pose == pytest.approx([0.5, 0.1, 0.3], abs=0.004)
    assert matcher.doubt.reach(0.5 + 0.1j).max() < 0.012


@pytest.mark.parametrize("walker", [[], [0.6, 0.1]])
def test_a_corridor_says_nothing_along_itself_even_with_someone_walking_in_it(walker):
    def shapes(moved):
        return CORRIDOR + ([Circle(np.add(walker, [moved, 0]), 0.12)] if walker else [])

    matcher, _ = started(shapes(0.0))
    fix = fix_of(matcher, shapes(0.5), [0.45, 0.02, 0], [0.4, 0, 0])
    matcher.accept(fix)
    assert not fix.alignment.is_complete
    assert fix.pose == pytest.approx([0.4, 0.02, 0], abs=0.004)
    along, across = matcher.doubt.reach(0.4 + 0j, np.array([1, 1j]))
    assert along > 0.02 > 2 * across


@pytest.mark.parametrize(
    ("true", "agrees"),
    [([0.39, 0, 0], True), ([0.34, 0, 0], False), ([0.4, 0.03, 0], False), ([0.4, 0, 0.06], False)],
)
def test_drift_within_the_robot_file_agrees_and_more_does_not(true, agrees):
    matcher, first = started(ROOM)
    fix = fix_of(matcher, ROOM, true, [0.4, 0, 0])
    assert has_slipped(first, fix, DRIFT) != agrees
    assert not contradicts(first, fix)


def test_a_move_too_long_to_match_shows_as_walls_that_are_seen_through():
    matcher, first = started(ROOM)
    assert contradicts(first, fix_of(matcher, ROOM, [0.7, 0, 0], [0, 0, 0]))
