"""Robots with more than one lidar, and robot files without an error table."""

import shutil
from dataclasses import replace

import numpy as np
import oracle
import pytest
from floor import BURGER

from parc_core import Box, Circle, InputError, Navigator, Scan, Scenario, load_robot, plan
from parc_core.bench.carts import CART
from parc_core.bench.worlds import outer_walls
from parc_core.cli.main import main
from parc_core.flight.file import read_flight
from parc_core.navigation.recording import replay
from parc_core.perception.scale import scale_of
from parc_core.perception.world_model import WorldModel
from parc_core.simulation.closed_loop import navigate
from parc_core.simulation.faults import FrozenLidar, LateScans, SilentLidar
from parc_core.simulation.lidar import SimulatedLidar
from parc_core.world.senses import LIDARS
from parc_core.world.surfaces import Surfaces

QUIET = replace(LIDARS["gazebo"], noise=0.003, min_range=0.03, rate=(10, 10), field_of_view=3.9)
FRONT = replace(QUIET, name="front", mount=(0.0, 0.0, 0.0))
REAR = replace(QUIET, name="rear", mount=(-0.06, 0.0, np.pi))
TWIN = BURGER.with_lidars([FRONT, REAR])
ROOM = Scenario(TWIN, [-0.7, 0.1, 0], Circle([0.6, -0.2], 0.1), outer_walls(1.2, 0.8))


def drive(*faults, **options):
    journey = navigate(ROOM, np.random.default_rng(0), faults=faults, **options)
    return journey, " ".join(event.sentence for event in journey.timeline)


@pytest.mark.long
def test_a_cart_crosses_a_door_at_speed_from_its_file_alone(tmp_path):
    walls = [Box([0, 0.45], [0.15, 2.5]), Box([0, -2.5], [0.15, -0.45]), *outer_walls(7, 2.5)]
    scene = Scenario(load_robot(CART), [-5.5, -0.5, 0], Circle([1.5, 0], 0.25), walls)
    drivers = []
    journey = navigate(scene, np.random.default_rng(0), watch=lambda _, it: drivers.append(it))
    assert oracle.arrives_untouched(scene, journey.states)
    assert np.diff(journey.states[::100, 0]).max() > 0.9 * 1.2
    drivers[-1].save_flight(tmp_path / "cart.flight")
    assert replay(read_flight(tmp_path / "cart.flight")).problem is None


def test_only_whole_plans_need_the_table(tmp_path, capsys):
    path = shutil.copy(CART, tmp_path / "mine.yaml")
    with pytest.raises(InputError, match=r"parc errors collect .*mine\.yaml"):
        plan(Scenario(load_robot(path), [0, 0, 0], Circle([1, 0], 0.3)))
    assert main(["errors", "check", str(path)]) == 2
    assert "parc errors collect" in capsys.readouterr().err
    path.write_text(CART.read_text() + "error_table: lost.json\n")
    with pytest.raises(InputError, match=r"lost\.json"):
        load_robot(path)


@pytest.mark.parametrize(
    ("lidar", "words"),
    [
        ("[{name: a, mount: [0, 0, 0]}, {name: /a, mount: [0.1, 0, 0]}]", "lidar: two .* name 'a'"),
        ("[{mount: [0, 0, 0]}, {name: scan, mount: [0.1, 0, 0]}]", "two .* name 'scan'"),
        ("[{mount: [0, 0, 0]}, lds02]", r"lidar\[1\]: .* needs its mount"),
        ("[{mount: [0, 0, 0]}, {mount: [0, 0, 180]}]", r"lidar\[1\]: .* radians"),
        ("{name: front left}", "name must be a ROS topic"),
        ("[]", "write none"),
        ("[" + "{mount: [0, 0, 0]}, " * 9 + "]", "at most 8"),
    ],
)
def test_a_bad_list_of_lidars_is_refused_by_its_key(tmp_path, lidar, words):
    path = tmp_path / "robot.yaml"
    path.write_text(f"model: turtlebot3\nfootprint: {{radius: 0.1}}\nlidar: {lidar}\n")
    with pytest.raises(InputError, match=words):
        load_robot(path)


def test_names_keep_their_case_and_default_to_topics(tmp_path):
    path = tmp_path / "robot.yaml"
    lidars = "[{mount: [0, 0, 0]}, {Mount: [0, 0, 3], name: Rear/scan}, {mount: [0, 0, 1]}]"
    path.write_text(f"model: turtlebot3\nfootprint: {{radius: 0.1}}\nlidar: {lidars}\n")
    assert load_robot(path).lidar_names == ("scan", "Rear/scan", "scan3")


@pytest.mark.parametrize(("robot", "name"), [(TWIN, ""), (TWIN, "side"), (BURGER, "rear")])
def test_a_scan_must_be_of_one_of_the_lidars(robot, name):
    with pytest.raises(InputError, match=", ".join(robot.lidar_names)):
        Navigator(robot).add_scan(Scan(1.0, [1.0, 1.0], 0.0, 0.1, lidar=name))


def test_a_lidar_cannot_clear_what_another_meets_below_it():
    low, high = (replace(FRONT, name=name) for name in ("low", "high"))
    robot = BURGER.with_lidars([low, high])
    world = WorldModel(robot, scale_of(robot))
    rng = np.random.default_rng(0)
    lidars = {each.name: SimulatedLidar(each, rng, each.name) for each in robot.lidars}
    walls, step, time = outer_walls(1, 1), Box([0.3, -0.1], [0.4, 0.1]), [1.0]

    def look(name, *things):
        time[0] += 0.02
        world.poses.add(time[0], np.zeros(3), 0.0, 0.0, True)
        surfaces = Surfaces.near([*walls, *things], None, 0j, 3)
        world.add_scan(lidars[name].scan(time[0], lambda at: np.zeros((len(at), 3)), surfaces))
        world.update(time[0])
        return world.local_map.evidence_at(np.array([0.303 + 0j]))[0]

    for _ in range(4):  # The high one is three times as quick.
        evidence = [look("high"), look("high"), look("high"), look("low", step), look("high")]
    assert evidence == [-1] * 5
    assert [look("high") for _ in range(80)][-1] == -1
    assert np.abs(world.edge.surfaces - 0.3).min() < 0.015
    assert [look("low") for _ in range(6)][-1] == 1


def test_it_goes_on_without_its_rear_lidar_and_says_so():
    journey, said = drive(SilentLidar(1.5, lidar=1))
    assert oracle.arrives_untouched(ROOM, journey.states)
    assert "'rear' gives no usable scans" in journey.outcome.sentence
    assert "'front'" not in said
    assert "chance" not in journey.outcome.sentence


@pytest.mark.parametrize("fault", [SilentLidar(1.5), FrozenLidar(1.5)])
def test_it_does_not_drive_into_what_a_failed_lidar_once_saw(fault):
    journey, said = drive(fault, limit=6)
    assert "'front'" in said
    # What the lidar had seen to be free reached 0.45 m ahead.
    assert journey.states[:, 0].max() < journey.states[150, 0] + 0.25


@pytest.mark.parametrize(
    ("heights", "goes_on"), [((None, None), False), ((0.1, 0.3), False), ((0.1, 0.1), True)]
)
def test_only_a_lidar_at_the_same_height_stands_in_for_a_silent_one(heights, goes_on):
    lidars = [replace(FRONT, name=f"at{at}", height=height) for at, height in enumerate(heights)]
    scene = replace(ROOM, robot=BURGER.with_lidars(lidars))
    journey = navigate(scene, np.random.default_rng(0), faults=[SilentLidar(0.0)], limit=3)
    assert (journey.states[:, 0].max() > -0.6) == goes_on


def test_lidars_at_a_long_robots_ends_do_not_see_all_round():
    cart = load_robot(CART)
    ends = [
        replace(QUIET, mount=mount, field_of_view=3.2)
        for mount in ((0.55, 0, 0), (-0.55, 0, np.pi))
    ]
    for robot, sees_all_round in ((cart, True), (cart.with_lidars(ends), False)):
        scene, seen = Scenario(robot, [0, 0, 0], Circle([2, 0], 0.2), outer_walls(3, 3)), []
        navigate(
            scene,
            np.random.default_rng(0),
            limit=0.5,
            watch=lambda _, it, seen=seen: seen.append(it),
        )
        assert seen[-1].world.sees_all_round == sees_all_round


def test_it_goes_on_when_the_front_lidar_is_back():
    journey, said = drive(SilentLidar(1.5, seconds=2.0))
    assert "'front' gives no usable scans" in said
    assert oracle.arrives_untouched(ROOM, journey.states)
    assert "'front'" not in journey.outcome.sentence


def test_a_good_lidar_does_not_cover_for_a_late_one():
    drivers = []
    journey, said = drive(LateScans(lidar=1), watch=lambda _, it: drivers.append(it))
    assert drivers[-1].world.lidars.delays == pytest.approx([0.0, 0.45], abs=0.05)
    assert "older than their stamps, which is allowed for. That is the lidar 'rear'" in said
    assert oracle.arrives_untouched(ROOM, journey.states)


@pytest.mark.long
def test_a_cart_with_one_corner_scanner_does_not_set_off_into_its_blind_side():
    """There the hall's wall is unseen, and a way round through it would be roomier than the door."""
    cart = load_robot(CART)
    walls = [Box([0, 0.45], [0.15, 2.5]), Box([0, -2.5], [0.15, -0.45]), *outer_walls(7, 2.5)]
    scene = Scenario(
        cart.with_lidars(cart.lidars[:1]), [-5.4, -0.2, 0], Circle([2, 0], 0.25), walls
    )
    journey = navigate(scene, np.random.default_rng(0))
    assert oracle.arrives_untouched(scene, journey.states)
    assert np.abs(journey.states[:, 2]).max() < 1.0
