"""Each way in which the senses fail, on the simulated robot, judged from true poses by the oracle."""

from dataclasses import replace

import numpy as np
import oracle
import pytest

from parc_core import Box, Circle, Driver, InputError, Navigator, OccupancyMap, Scan, Scenario
from parc_core.bench import fault_trials
from parc_core.bench.common import burger_with
from parc_core.bench.worlds import outer_walls
from parc_core.simulation import faults
from parc_core.simulation.closed_loop import START, RecordedDriver, navigate
from parc_core.simulation.passer_by import ELSEWHERE, Intruder, PasserBy
from parc_core.simulation.walkers import Stroller

BURGER = burger_with("lds02")
JAMBS = [Box([-0.05, 0.14], [0.05, 1]), Box([-0.05, -1], [0.05, -0.14])]
DOOR = Scenario(BURGER, [-0.8, 0.2, 0], Circle([0.6, 0], 0.1), JAMBS + outer_walls(1.2, 1.0))
ROOM = Scenario(BURGER, [0, 0, 0], Circle([1.2, 0], 0.15), outer_walls(2.5, 1.5))
CORRIDOR = [Box([-20, 0.5], [30, 0.6]), Box([-20, -0.6], [30, -0.5])]


def drive(scene, *failing, seed=0, **options):
    """Returns the journey, which touched no wall, and each sentence that the robot said on the way."""
    said = []

    class Listened(Driver):
        def command(self, now):
            said.append(self.status.sentence)
            return super().command(now)

    settings = {
        name: options.pop(name) for name in ("patience", "finds_walkers") if name in options
    }
    driver = Listened(scene.robot, latency=0.05, **settings)
    journey = navigate(scene, np.random.default_rng(seed), faults=failing, driver=driver, **options)
    assert oracle.body_clearance(scene, journey.states[::5]).min() > 0.005
    return journey, " ".join(dict.fromkeys(said))


def assert_arrived(scene, journey):
    assert journey.outcome.state == "reached", journey.outcome
    assert oracle.arrives_untouched(scene, journey.states[::5])


def with_lidar(scene, **changes):
    return replace(scene, robot=replace(scene.robot, lidar=replace(scene.robot.lidar, **changes)))


@pytest.mark.long
def test_a_given_pane_is_passed_far_down_a_corridor_that_cannot_measure_the_drift():
    pane = Box([5, 0.0], [5.01, 0.5])
    scene = Scenario(BURGER, [0, 0, 0], Box([5.1, 0], [6.1, 0.5]), CORRIDOR)
    journey, _ = drive(scene, glass=[pane])
    assert_arrived(replace(scene, obstacles=[pane]), journey)
    assert 0.15 < journey.outcome.values["doubt"] < 0.35


@pytest.mark.parametrize("scene", [DOOR, replace(ROOM, obstacles=CORRIDOR)])
def test_a_lidar_that_repeats_itself_is_named(scene):
    journey, said = drive(scene, faults.FrozenLidar(2.0))
    assert journey.outcome.cause == "obstacle_data"
    assert "lidar repeats" in journey.outcome.sentence
    assert (
        "lidar repeats its last ranges although the robot has moved; restart it. The robot has"
        in said
    )
    assert journey.rest_time < 3.2


def test_a_lidar_that_freezes_during_a_dispute_still_ends_the_goal():
    journey, _ = drive(DOOR, faults.Slip(2.0, 1.0), faults.FrozenLidar(2.45), limit=12)
    assert "lidar repeats" in journey.outcome.sentence


def test_exact_scans_that_are_all_alike_are_no_fault():
    """A perfect robot spins in the middle of a round room."""
    driver = Driver(with_lidar(ROOM, mount=(0, 0, 0)).robot)
    yaw = turn_rate = 0.0
    driver.add_odometry(1.0, [0, 0, 0], 0.0, 0.0)
    driver.set_goal(Circle([0, 0], 0.2), (2.0, 2.5))
    for now in 1.05 + 0.05 * np.arange(120):
        yaw += 0.05 * turn_rate
        driver.add_odometry(now, [0, 0, yaw], 0.0, turn_rate)
        driver.add_scan(Scan(now, np.full(360, 1.5), 0.0, np.radians(1), duration=0.0))
        _, turn_rate = driver.command(now)
    assert driver.status.state == "reached"


@pytest.mark.parametrize(
    ("degrees", "reading", "is_declared"),
    [(20, np.nan, False), (60, 0.0, False), (40, 101.0, True)],
)
def test_it_does_not_back_into_a_blanked_sector(degrees, reading, is_declared):
    aisle = [Box([-0.7, 0.13], [0.3, 0.2]), Box([-0.7, -0.2], [0.3, -0.13])]
    obstacles = [*aisle, Box([0.25, -0.2], [0.3, 0.2]), Circle([-0.4, 0], 0.02)]
    scene = Scenario(BURGER, [0, 0, 0], Circle([-1.2, 0], 0.15), obstacles + outer_walls(1.8, 1))
    half = np.radians(degrees) / 2
    if is_declared:
        scene = with_lidar(scene, blanked=((np.pi - half, np.pi + half),))
    journey, _ = drive(scene, faults.BlankedSector(0.0, np.pi, 2 * half, reading), patience=3)
    assert journey.outcome.cause == "blocked"
    assert ("may be blanked" in journey.outcome.sentence) != is_declared


@pytest.mark.parametrize("obstacles", [[], ROOM.obstacles])
@pytest.mark.long
def test_a_blanked_sector_leaves_a_hall_drivable(obstacles):
    scene = replace(ROOM, goal=Circle([-0.6, 0], 0.15), obstacles=obstacles)
    assert_arrived(scene, drive(scene, faults.BlankedSector(width=1.0))[0])


@pytest.mark.parametrize(("kind", "seed"), [("leg", 0), ("leg", 1), ("cane", 0), ("cane", 1)])
@pytest.mark.long
def test_what_stops_at_the_edge_of_the_blind_zone_is_not_hit(kind, seed):
    rng = np.random.default_rng(seed)
    trial = fault_trials.trial_of([kind], BURGER, rng)
    journey = trial.drive(rng)
    assert_arrived(trial.scenario, journey)
    on_robot = (journey.people[:, 0] - journey.states[:, :2] @ [1, 1j]) / np.exp(
        1j * journey.states[:, 2]
    )
    places = np.column_stack([on_robot.real, on_robot.imag])
    gaps = oracle.polygon_distance(places, BURGER.footprint.vertices) - trial.intruders[0].radius
    assert 0.01 < gaps.min() < 0.12


@pytest.mark.parametrize(("names", "run"), [(["cane"], 87), (["cane", "out_of_order"], 249)])
@pytest.mark.long
def test_a_cane_that_shows_mostly_by_its_shadow_is_not_hit(names, run):
    rng = np.random.default_rng([7, run])
    rng.choice(3)  # The benchmark draws a lidar first.
    trial = fault_trials.trial_of(names, BURGER, rng)
    arrived, clearance = trial.judge(trial.drive(rng))
    assert arrived
    assert clearance > 0.01


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.long
def test_what_enters_the_blind_zone_during_a_dispute_is_not_hit(seed):
    cane = Intruder(2.6, 0.5 + 0.7j, 0.155, stay=4.0, speed=1.05, radius=0.0125)
    trial = fault_trials.Trial(ROOM, [faults.LateScans(3.0, 0.47)], intruders=[cane])
    arrived, clearance = trial.judge(trial.drive(np.random.default_rng(seed)))
    assert arrived
    assert clearance > 0.005


@pytest.mark.parametrize(("start", "delay"), [(0.0, 0.45), (2.0, 0.2), (0.0, 0.6)])
@pytest.mark.long
def test_late_scans_are_measured_and_allowed_for(start, delay):
    journey, _ = drive(DOOR, faults.LateScans(start, delay))
    assert_arrived(DOOR, journey)
    assert journey.outcome.values["scan_delay"] == pytest.approx(delay, abs=0.03)
    assert "older than their stamps" in journey.outcome.sentence
    assert "eps" not in journey.outcome.values


def test_late_scans_are_measured_by_far_and_noisy_walls_too():
    scene = replace(ROOM, robot=burger_with("lds01"))
    journey, _ = drive(scene, faults.LateScans(0.0, 0.45))
    assert_arrived(scene, journey)
    # It drives straight, and 0.08 s is then 16 mm: less than the noise of those walls.
    assert journey.outcome.values["scan_delay"] == pytest.approx(0.45, abs=0.08)


@pytest.mark.parametrize("seed", [3, 13])
@pytest.mark.long
def test_a_body_that_lags_its_wheels_is_not_taken_for_late_scans(seed):
    rng = np.random.default_rng([7, seed])
    lidar = rng.choice(["lds02", "lds02", "lds01"])
    trial = fault_trials.trial_of(["heavy"], burger_with(lidar), rng)
    journey, said = drive(trial.scenario, *trial.faults, seed=rng)
    assert_arrived(trial.scenario, journey)
    assert "slipped" in said
    assert "older than" not in said


@pytest.mark.long
def test_a_delay_does_not_excuse_a_turn_that_is_still_there_at_rest():
    journey, said = drive(DOOR, faults.LateScans(2.0, 0.4), faults.Carried(2.0, 0.01, turn=0.12))
    assert_arrived(DOOR, journey)
    assert "wheels slipped by" in said
    assert journey.outcome.values["scan_delay"] == pytest.approx(0.4, abs=0.03)


def test_scans_that_are_later_than_can_be_measured_end_the_goal_and_are_named():
    journey, _ = drive(DOOR, faults.LateScans(0.0, 1.0))
    assert journey.outcome.cause == "odometry"
    assert "over 0.6 s late" in journey.outcome.sentence


@pytest.mark.parametrize(
    "fault",
    [
        faults.Slip(2.0, 1.0),
        faults.Slip(0.0, 2.0, (1.0, 0.4)),
        faults.Slip(1.0, 1.0, (1.0, 1.0), slides=-0.08),
        faults.Carried(3.0, 1.5, turn=0.6),
    ],
)
@pytest.mark.long
def test_a_slip_is_corrected(fault):
    scene = replace(DOOR, start=[-0.8, 0.2, 1.2])
    journey, said = drive(scene, fault)
    assert_arrived(scene, journey)
    assert "wheels slipped" in said


@pytest.mark.parametrize(
    ("scene", "fault"),
    [
        (DOOR, faults.Slip(2.0, np.inf)),
        (ROOM, faults.Carried(2.0, 0.01, way=-0.6)),
        (ROOM, faults.Carried(2.0, 0.01, turn=1.0)),
        (ROOM, faults.Carried(1.6, 0.01, turn=-3.0)),  # The room then looks nearly the same.
        (ROOM, faults.Carried(2.0, 1.5, way=0.8j)),
        (replace(ROOM, obstacles=CORRIDOR), faults.Carried(2.0, 1.0, turn=0.5)),
    ],
)
def test_it_says_so_when_it_is_stuck_or_has_lost_its_place(scene, fault):
    journey, _ = drive(scene, fault)
    assert journey.outcome.cause == "odometry"
    assert "wheels slipped" in journey.outcome.sentence


def test_after_it_was_carried_it_wants_its_obstacles_again_and_then_drives():
    driver, rng = Driver(BURGER), np.random.default_rng(0)
    carried = faults.Carried(1.0, 0.01, way=-0.6)
    navigate(ROOM, rng, faults=[carried], glass=[Circle([0, 1], 0.1)], driver=driver)
    driver.set_goal(ROOM.goal)
    assert driver.status.state == "no_obstacle_data"
    driver.set_obstacles([])
    driver.set_goal(ROOM.goal)
    assert driver.is_active


@pytest.mark.parametrize("obstacles", [CORRIDOR, []])
@pytest.mark.long
def test_a_cart_that_rolls_is_not_taken_for_the_robots_own_motion(obstacles):
    scene = replace(ROOM, obstacles=obstacles, goal=Circle([1.2, 0], 0.1))
    cart = PasserBy(-0.8 + 0j, [(-0.3 + 0j, 0.0)], cue=9, speed=0.1, radius=0.3)
    journey, said = drive(scene, people=[cart])
    assert_arrived(scene, journey)
    assert "disagree" not in said


@pytest.mark.parametrize("fault", [faults.Carried(2.0, 1.0, turn=0.5), faults.LateScans(0.0, 0.5)])
def test_an_obstacle_that_is_given_during_a_dispute_lies_where_it_was_said_to(fault):
    """It is given a metre behind the robot, once that is still."""
    scene = replace(ROOM, start=[0, 0, 2.0 if isinstance(fault, faults.LateScans) else 0.0])
    given_at = []

    class Told(RecordedDriver):
        def command(self, now):
            x, y, yaw = self._loop.odometry.latest.pose
            is_still = self._loop.odometry.at_rest() and now - START > fault.start + 1.3
            if "disagree" in self.status.sentence and is_still and not given_at:
                self.set_obstacles([Circle([x - np.cos(yaw), y - np.sin(yaw)], 0.05)])
                given_at.append(now - START)
            return super().command(now)

    driver = Told(BURGER, 20.0, 0.05, [])
    journey = navigate(scene, np.random.default_rng(0), faults=[fault], driver=driver, limit=5.5)
    x, y, yaw = journey.states[np.searchsorted(journey.time, given_at[0])]
    place = driver.world.given[0].points(0j, 5, 0.01).mean()
    assert abs(place - (x + 1j * y - np.exp(1j * yaw))) < 0.08


@pytest.mark.long
def test_in_an_empty_hall_the_doubt_covers_the_drift_in_heading():
    scene = Scenario(burger_with("lds01"), [0, 0, 0], Box([9, -0.3], [9.6, 0.3]))
    journey, _ = drive(scene, seed=2)
    values = journey.outcome.values
    off = np.hypot(*(journey.states[-1, :2] - [9.3, 0]))
    assert abs(journey.states[-1, 1]) > 0.2
    assert off < values["doubt"] < 0.75
    assert "drift may have put it" in journey.outcome.sentence


def brusher(bearing):
    side = np.exp(1j * bearing)
    touching = (BURGER.footprint.vertices @ [side.real, side.imag]).max() + 0.12
    return Intruder(1.5, 0.9 * side, touching * side, stay=2.0, speed=0.4, radius=0.12)


@pytest.mark.parametrize("bearing", [0.0, 1.2, -2.0])
@pytest.mark.long
def test_it_sees_someone_leave_who_brushed_it(bearing):
    assert_arrived(ROOM, drive(ROOM, people=[brusher(bearing)], patience=8)[0])


def test_with_no_wall_to_see_by_it_eases_away_and_looks():
    scene = replace(ROOM, obstacles=[])
    assert_arrived(scene, drive(scene, people=[brusher(0.0)], patience=8, finds_walkers=False)[0])


def test_clearing_the_memory_frees_a_robot_that_cannot_even_do_that():
    """It starts 1 mm beside a great drum, which is then taken away."""
    drum = Stroller((BURGER.footprint.upper[1] + 5.001) * 1j, [], radius=5.0)
    cleared = []

    def watch(robot, driver):
        if robot.time > 2:
            drum.position = ELSEWHERE
        if robot.time > 6 and "In its way" in driver.status.sentence and not cleared:
            driver.clear_memory()
            cleared.append(len(driver.view()["surfaces"]))

    assert_arrived(ROOM, drive(ROOM, people=[drum], watch=watch, finds_walkers=False)[0])
    assert cleared == [0]


def test_odometry_out_of_order_changes_nothing():
    plain, _ = drive(DOOR, limit=4)
    assert np.array_equal(
        drive(DOOR, faults.OdometryOutOfOrder(), limit=4)[0].states[:, 2].round(6),
        plain.states[:, 2].round(6),
    )


def test_misses_coded_as_short_ranges_are_suggested_and_then_understood():
    scene = replace(ROOM, obstacles=[], goal=Circle([0.6, 0], 0.15))
    journey, _ = drive(scene, faults.ShortMisses(reading=0.05), patience=2)
    assert "exactly 0.05 m" in journey.outcome.sentence
    assert "no_return: short" in journey.outcome.sentence
    scene = with_lidar(scene, no_return="short")
    assert_arrived(scene, drive(scene, faults.ShortMisses(reading=0.05))[0])


@pytest.mark.parametrize("limits", [(0.0, 100.0), (0.12, 3.5), (0.0, np.inf), (120.0, 3500.0)])
def test_ranges_in_millimetres_are_refused_by_their_value(limits):
    with pytest.raises(InputError, match=r"metres.*(400 to 2000|120)"):
        Scan(1.0, np.linspace(400, 2000, 360), 0.0, np.radians(1), *limits)


@pytest.mark.parametrize("ranges", [np.full(360, 65535.0), np.linspace(12, 90, 360)])
def test_a_code_for_no_return_and_a_wide_yard_are_in_metres(ranges):
    assert np.array_equal(Scan(1.0, ranges, 0.0, np.radians(1)).ranges, ranges)


@pytest.mark.parametrize("now", [np.nan, np.inf])
def test_a_time_that_is_not_finite_is_an_error_and_spoils_no_later_command(now):
    def watch(robot, driver):
        with pytest.raises(InputError, match=f"not {now}"):
            driver.command(now)

    scene = replace(ROOM, goal=Circle([0.5, 0], 0.15))
    assert_arrived(scene, drive(scene, watch=watch)[0])
    with pytest.raises(InputError, match="finite"):
        Navigator(BURGER).step(now)
    with pytest.raises(InputError, match="latency"):
        Driver(BURGER, latency=now)


@pytest.mark.parametrize("keep_places", [False, True])
def test_what_is_set_again_is_placed_anew_unless_it_keeps_its_place(keep_places):
    post, gone = Circle([0, 1], 0.05), Circle([0, -1], 0.05)
    mask = OccupancyMap(np.ones((1, 1), dtype=bool), 0.1, origin=[-1, 0, 0])
    driver = RecordedDriver(BURGER, 20.0, 0.05, [])

    def watch(robot, _):
        if not driver.world.given and driver.is_active:
            driver.set_obstacles([post, gone], keep_out=mask)

    navigate(ROOM, np.random.default_rng(0), driver=driver, watch=watch)
    driver.set_obstacles([post, Circle([2, 1], 0.05)], keep_out=mask, keep_places=keep_places)
    points = np.concatenate([given.points(0j, 9, 0.005) for given in driver.world.given])
    assert np.abs(points + 1j).min() > 0.5
    for place in (1j, -0.95 + 0.05j):
        off = abs(points[np.abs(points - place) < 0.3].mean() - place)
        assert off < 0.01 if keep_places else off > 0.03
