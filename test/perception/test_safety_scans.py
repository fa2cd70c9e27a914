"""Where each beam of a scan was, and which scans and returns are believed."""

from dataclasses import replace

import numpy as np
import pytest

from parc_core import Box, Drift, InputError, Lidar, Scan, load_robot
from parc_core.perception import ghosts
from parc_core.perception.odometry import PoseHistory, lost_step
from parc_core.perception.scale import scale_of
from parc_core.perception.scanner import Scanner, _despiked, _smoothed, roughness
from parc_core.perception.sweep import beam_times
from parc_core.perception.world_model import WorldModel

BURGER, DEGREE = load_robot("turtlebot3_burger"), np.pi / 180
DRIFT = Drift(wheel_delay=0.0)


def test_each_beam_has_its_own_time():
    times = {
        order: beam_times(order, 10, 2, 4).tolist()
        for order in ("newest_first", "newest_last", "from_stamp", "instant")
    }
    assert list(times.values()) == [
        [10, 9.5, 9, 8.5],
        [8.5, 9, 9.5, 10],
        [10, 10.5, 11, 11.5],
        [10] * 4,
    ]


def driving():
    """Poses from 9 to 10 s, at 1 m/s along x and 0.5 rad/s."""
    poses = PoseHistory(DRIFT)
    for stamp in np.linspace(9, 10, 21):
        poses.add(stamp, np.array([stamp, 0, stamp / 2 - 4]), 1, 0.5, parked=False)
    return poses


@pytest.mark.parametrize("upside_down", [False, True])
@pytest.mark.parametrize("duration", [0.05, None])
def test_each_beam_is_placed_where_the_lidar_then_was(upside_down, duration):
    scanner = Scanner(Lidar(mount=(0.02, -0.01, 0.3), upside_down=upside_down), BURGER.footprint)
    ranges = 1 + np.arange(180) / 100
    for stamp in (9.7, 9.8, 9.9):
        scanner.note(scan := Scan(stamp, ranges, -1, DEGREE, 0.2, 5.0, duration))
    sweep = scanner.place(scan, driving())
    times = 9.9 - 0.05 * np.arange(180) / 180
    angles = (-1 if upside_down else 1) * (DEGREE * np.arange(180) - 1)
    points = times + np.exp(1j * (times / 2 - 4)) * (
        0.02 - 0.01j + ranges * np.exp(1j * (0.3 + angles))
    )
    assert sweep.points == pytest.approx(points[:: -1 if upside_down else 1])
    assert sweep.blind == pytest.approx(0.2 + 2 * 0.0025)
    assert (sweep.time, sweep.spacing, sweep.farthest) == pytest.approx(
        (times.mean(), DEGREE, 4.75)
    )
    assert not sweep.goes_round
    for stamp in (9.02, 11):
        assert scanner.place(replace(scan, stamp=stamp), driving()) is None


def test_a_reading_that_is_no_range_is_no_return():
    scan = Scan(1, [0, -1, np.inf, -np.inf, np.nan, 3.6, 3.5, 0.01], 0, 0.1, range_max=3.5)
    assert np.isnan(scan.returns).tolist() == [True] * 6 + [False] * 2
    assert replace(scan, range_max=0).returns[5] == 3.6
    assert np.isnan(replace(scan, range_max=0.5).returns[6])


def test_the_robots_own_outline_is_no_obstacle_and_nothing_beyond_it_is_dropped():
    lidar = Lidar(mount=(0.1, 0.05, 0), order="instant", min_range=0.01)
    scanner = Scanner(lidar, Box([-0.3, -0.2], [0.3, 0.2]))
    own = np.array([0.2, 0.15, 0.4, 0.25])
    for past, is_own in ((0.003, True), (0.004, False)):
        sweep = scanner.place(Scan(10, own + past, 0, np.pi / 2), driving())
        assert sweep.too_near.tolist() == np.isnan(sweep.ranges).tolist() == [is_own] * 4
        assert sweep.blind == pytest.approx(own + 3.5 * 0.0025)
    assert scanner.place(Scan(10, [-np.inf, 1], 0, 1), driving()).too_near.tolist() == [True, False]


@pytest.mark.parametrize("distance", [0.6, 2.0])
def test_a_noisier_lidar_than_stated_is_measured_and_a_thin_leg_is_not_smoothed_away(distance, rng):
    ranges = distance + rng.normal(0, 0.011, 1000)
    ranges[500] = 0.4
    scanner = Scanner(Lidar(order="instant"), BURGER.footprint)
    sweep = scanner.place(Scan(10, ranges, 0, 0.005), driving())
    assert sweep.noise == pytest.approx(0.011, rel=0.1)
    assert sweep.ranges[500] == 0.4
    assert np.delete(sweep.ranges, 500).mean() == pytest.approx(distance, abs=0.001)
    assert np.abs(np.delete(sweep.ranges, 500) - distance).max() < 0.045


@pytest.mark.parametrize(("beams", "returns"), [(360, 21), (200, 13), (120, 8)])
def test_a_scan_whose_returns_all_vanish_at_once_is_not_used(beams, returns):
    ranges, spacing = np.full(beams, np.nan), DEGREE * (1 if beams == 120 else 360 / beams)
    blank, first = Scan(10, ranges.copy(), 0, spacing), 40 if beams == 120 else 0
    for distance in (0.27, 7.4):
        ranges[first : first + returns] = distance
        scanner = Scanner(Lidar(order="instant"), BURGER.footprint)
        assert scanner.place(blank, driving())
        assert scanner.place(Scan(10, ranges, 0, spacing), driving())
        assert scanner.place(blank, driving()) is None
        assert scanner.place(replace(blank, ranges=np.full(beams, 0.1)), driving()) is None


def test_returns_at_the_very_limits_of_the_lidar_may_vanish_unless_they_are_many():
    for first, last, distance, is_dark in (
        (0, 28, 1, False),
        (92, 120, 1, False),
        (0, 38, 1, True),
        (82, 120, 1, True),
    ):
        ranges, scanner = np.full(120, np.nan), Scanner(Lidar(order="instant"), BURGER.footprint)
        blank = Scan(10, ranges.copy(), 2, DEGREE)
        ranges[first:last] = distance
        scanner.place(replace(blank, ranges=ranges), driving())
        assert (scanner.place(blank, driving()) is None) == is_dark


def test_a_sweep_is_at_most_one_turn_and_no_longer_than_the_scan_says():
    scanner = Scanner(Lidar(order="instant"), BURGER.footprint)
    sweep = scanner.place(Scan(0, np.full(370, 0.5), 3, DEGREE, range_max=0.8), driving())
    assert (len(sweep.ranges), sweep.time, sweep.farthest, sweep.goes_round) == (
        360,
        10,
        0.76,
        True,
    )
    assert not scanner.place(Scan(10, np.ones(300), 3, DEGREE), driving()).goes_round


def test_a_bearing_is_covered_only_near_a_beam():
    sweep = Scanner(Lidar(order="instant"), BURGER.footprint).place(
        Scan(10, np.ones(5), 0, 0.1), driving()
    )
    beams, covered = sweep.beams_toward(np.array([0.94, 0.96, 1.14, 1.16 - 2 * np.pi, 1.49, 1.51]))
    assert covered.tolist() == [False, True, True, True, True, False]
    assert beams[covered].tolist() == [0, 1, 2, 4]


def test_a_lidar_ahead_of_the_body_is_blinded_only_by_the_body():
    scanner = Scanner(
        Lidar(mount=(0.5, 0, 0), order="instant", min_range=0.01), Box([-0.3, -0.2], [0.3, 0.2])
    )
    sweep = scanner.place(Scan(10, np.full(8, 0.1), 0, np.pi / 4), driving())
    assert np.delete(sweep.too_near, [3, 5]).tolist() == [False, False, False, True, False, False]
    assert scanner.own_ranges(np.array([0, 2, np.pi])) == pytest.approx([0, 0, 0.8])


def test_the_noise_is_measured_close_by_and_kept_when_nothing_is_close(rng):
    assert roughness(rng.normal(0, 0.01, 20_000)) == pytest.approx(0.01, rel=0.03)
    scanner = Scanner(Lidar(order="instant"), BURGER.footprint)
    near = np.append(0.5 + rng.normal(0, 0.02, 400), np.full(600, 2.0))
    for ranges in (near, np.full(1000, 2.0)):
        assert scanner.place(Scan(10, ranges, 0, 0.005), driving()).noise == pytest.approx(
            0.02, rel=0.15
        )


@pytest.mark.parametrize(
    ("noise", "spacing", "count"),
    [(0.004, 0.001, 1), (0.008, 0.001, 7), (0.02, 0.001, 13), (0.02, 0.003, 5)],
)
def test_ranges_are_averaged_as_far_as_the_noise_needs_and_a_thin_leg_allows(noise, spacing, count):
    ranges = np.full(41, 2.0)
    ranges[20] += 2 * noise
    smoothed = _smoothed(ranges, spacing, noise, 0.02)
    assert smoothed == pytest.approx(
        2 + 2 * noise / count * (np.abs(np.arange(41) - 20) <= count // 2)
    )
    ranges[20] = 2 - 2.5 * noise
    assert _smoothed(ranges, spacing, noise, 0.02)[20] == ranges[20]


@pytest.mark.parametrize(
    ("spacing", "beams", "nearer", "left"),
    [
        (0.004, 1, 0.04, 0.01),  # noise, where a leg would take five beams
        (0.004, 1, -0.04, -0.01),
        (0.004, 2, 0.04, 0.04),
        (0.004, 1, 0.06, 0.06),  # too far out to be noise
        (
            0.006,
            1,
            0.04,
            0.04,
        ),  # A leg takes three beams here, and those at its edges may be veiled.
    ],
)
def test_a_spike_is_drawn_back_only_where_it_can_be_no_obstacle(spacing, beams, nearer, left):
    ranges = np.full(21, 1.0)
    ranges[10 : 10 + beams] -= nearer
    expected = np.where(ranges == 1, 1.0, 1 - left)
    assert _despiked(ranges, spacing, 0.01, 0.02) == pytest.approx(expected)


@pytest.mark.parametrize("last", [13, 21], ids=["leg", "edge"])
def test_a_spike_stays_on_a_leg_or_at_an_edge(last):
    ranges = np.full(21, 3.0)
    ranges[8:last] = 1.0
    ranges[10] = 0.96
    assert (_despiked(ranges, 0.004, 0.01, 0.02) == ranges).all()


def test_a_return_is_borne_out_by_a_neighbour_at_its_depth():
    ranges = np.array([1, 1.04, np.nan, 0.5, 0.8, 2, 2.01, 0.7, 0.76])
    agreed, lone, veiled = ghosts.AGREED, ghosts.LONE, ghosts.VEILED
    assert ghosts.support(ranges).tolist() == [
        agreed,
        agreed,
        veiled,
        lone,
        veiled,
        agreed,
        agreed,
        lone,
        veiled,
    ]


@pytest.mark.parametrize(
    "field", ["min_range", "noise", "noise_per_metre", "thinnest", "max_range", "field_of_view"]
)
def test_a_lidar_that_is_better_than_perfect_is_refused(field):
    with pytest.raises(InputError, match=field):
        Lidar(**{field: -0.001})
    assert Lidar().deviation(np.array([0.2, 2])) == pytest.approx([0.0025, 0.011])


@pytest.mark.parametrize(
    "change",
    [{"slip": -0.1}, {"heading_per_turn": -0.1}, {"wheel_delay": -0.1}, {"distance": (0.1, 0)}],
)
def test_a_drift_that_would_shrink_a_bound_is_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        Drift(**change)


def test_only_a_backward_step_with_a_spike_is_mended():
    before, ahead = np.array([1, 2, 2.0]), 0.01 * np.array([np.cos(2), np.sin(2), 0])
    steps = [
        lost_step(before, before + sign * ahead, speed, turn_rate)
        for sign, speed, turn_rate in ((-1, 0.2, -120), (1, -0.2, 120), (1, 0.2, 120), (-1, 0.2, 3))
    ]
    assert steps == pytest.approx(0.02 * np.exp(2j) * np.array([1, -1, 0, 0]))


def test_a_pose_is_interpolated_and_goes_on_at_its_latest_velocity():
    poses = PoseHistory(DRIFT)
    for stamp, x, yaw in (
        (1.0, 5, 0),
        (1.2, 5, 0),
        (1.26, 5.01, 0.1),
        (1.3, 5.01, 0.1),
        (1.4, 5.08, 0.24),
    ):
        poses.add(stamp, np.array([x, 0, yaw]), 0, 0, parked=False)
    positions, yaws = poses.at(np.array([1.23, 1.5]))
    assert (*positions, *yaws) == pytest.approx((5.005, 5.13, 0.05, 0.34))


def test_a_sweep_lasts_no_longer_than_the_time_between_scans():
    scanner, scan = Scanner(Lidar(), BURGER.footprint), Scan(10, np.ones(380), 0, DEGREE)
    assert scanner._times(scan, driving()).min() == 10
    for stamp in (9.9, 10):
        scanner.note(replace(scan, stamp=stamp))
    assert scanner._times(scan, driving()).min() == pytest.approx(9.9, abs=0.001)


def test_travel_counts_all_that_drift_grows_with():
    poses = PoseHistory(Drift(wheel_delay=0.05))
    for stamp in np.linspace(9, 10, 21):
        place = 1 + 2j + 0.3j * (stamp - 9)
        poses.add(
            stamp,
            np.array([place.real, place.imag, 3 - 2 * np.pi * (stamp > 9.5)]),
            0.3,
            0,
            parked=stamp > 9.5,
        )
    now, then = poses.travel, poses.travel_at(9.75)
    assert (now.position, now.yaw, now.distance, now.time) == pytest.approx((1 + 2.3j, 3, 0.3, 1))
    assert (then.position, then.yaw, then.distance, then.time) == pytest.approx(
        (1 + 2.24j, 3, 0.24, 0.75)
    )
    assert then.velocity == pytest.approx(0.3j)
    assert then.pose == pytest.approx([1, 2.24, 3])
    assert poses.at(np.array([10.15]))[0] == pytest.approx([1 + 2.36j])
    assert [poses.covers(*times) for times in ((9, 10.29), (8.99, 10), (9, 10.31))] == [
        True,
        False,
        False,
    ]


@pytest.mark.parametrize(
    ("parked", "rate", "is_turn"), [(True, 0.002, False), (True, 0.003, True), (False, 0.002, True)]
)
def test_only_a_parked_robots_creeping_yaw_is_taken_for_drift(parked, rate, is_turn):
    poses = PoseHistory(Drift())
    for stamp in np.linspace(0, 10, 51):
        poses.add(stamp, np.array([1, 2, 0.5 + rate * stamp]), 0, 0, parked)
    yaw = 0.5 + is_turn * 10 * rate
    assert (poses.travel.yaw, poses.travel.time) == pytest.approx((yaw, 0 if parked else 10))
    assert poses.in_odometry[2] == pytest.approx(0.5 + 10 * rate - yaw)
    step = 0.1 * np.exp(1j * (0.5 + 10 * rate))
    poses.add(10.1, np.array([1 - step.real, 2 - step.imag, 0.5 + 10 * rate]), 1, 120, False)
    assert poses.travel.position == pytest.approx(1 + 2j + 0.1 * np.exp(1j * yaw))


@pytest.mark.parametrize(
    ("move", "is_known"), [([0, 0, 0], True), ([0.003, 0, 0], False), ([0, 0, -0.02], False)]
)
def test_no_beam_is_placed_in_a_silence_during_which_the_robot_moved(move, is_known):
    poses = PoseHistory(Drift())
    for stamp, moved in ((1.0, 0), (1.05, 0), (1.4, 1), (1.45, 1)):
        poses.add(stamp, np.multiply(move, float(moved)), 0.0, 0.0, parked=False)
    assert poses.covers(1.3, 1.45) == is_known
    assert poses.covers(1.4, 1.45)


@pytest.mark.parametrize(("stamps", "used"), [((9.8, 10), 2), ((0, 0), 1)])
def test_of_waiting_scans_without_a_stamp_only_the_newest_is_used(stamps, used):
    world = WorldModel(BURGER, scale_of(BURGER))
    for stamp in np.linspace(9, 10, 21):
        world.poses.add(stamp, np.zeros(3), 0, 0, parked=True)
    for stamp, distance in zip(stamps, (1.0, 1.001), strict=True):
        world.add_scan(Scan(stamp, np.full(360, distance), 0, DEGREE))
    world.update(10.0)
    assert world.local_map.scans == used
