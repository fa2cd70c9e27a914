"""An omnidirectional base and a car in the closed loop, judged from true poses."""

import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import oracle
import pytest

from parc_core import Box, Circle, Driver, InputError, Scenario, load_robot, load_scenario, plan
from parc_core.bench import drives
from parc_core.bench.worlds import outer_walls
from parc_core.files.text import DATA
from parc_core.flight import recorder
from parc_core.flight.file import read_flight
from parc_core.navigation.recording import replay
from parc_core.simulation.closed_loop import navigate

BASE, CAR = load_robot("mecanum"), load_robot("racecar")
both = pytest.mark.parametrize("name", ["mecanum", "racecar"])


def arrived(scene, **options):
    journey = navigate(scene, np.random.default_rng(0), limit=90, **options)
    assert journey.outcome.state == "reached", journey.outcome.sentence
    assert oracle.arrives_untouched(scene, journey.states[::3])
    return journey.states


def gears(states):
    """Return the gear of each move of over 3 cm."""
    steps = (np.diff(states[:, :2], axis=0) @ [1, 1j] * np.exp(-1j * states[1:, 2])).real
    moves = np.add.reduceat(steps, np.flatnonzero(np.diff(np.sign(steps), prepend=2)))
    signs = np.sign(moves[np.abs(moves) > 0.03])
    return signs[np.diff(signs, prepend=0) != 0].tolist()


def test_a_base_slides_sideways_through_a_door_that_is_narrower_than_its_front():
    states = arrived(load_scenario("sideways"))
    assert abs(np.cos(states[np.abs(states[:, 0]).argmin(), 2])) < 0.1


@pytest.mark.long
def test_a_car_backs_into_a_gap_and_its_flight_replays_from_the_middle_of_a_search(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(recorder, "KEPT", 0.3)
    problems = []

    def watch(robot, driver):
        if 2.0 < robot.time < 2.3:
            driver.save_flight(tmp_path / "a.flight")
            problems.append(replay(read_flight(tmp_path / "a.flight")).problem)

    states = arrived(load_scenario("parking"), watch=watch)
    enters = np.flatnonzero(states[:, 1] < -0.6)[0]
    assert gears(states[:enters])[-1] == -1
    assert abs(states[-1, 2]) < 0.1
    assert set(problems) == {None}


def test_a_car_turns_round_in_three_points_where_it_cannot_in_one():
    scene = Scenario(CAR, [0.5, 0, 0], Circle([-2.5, 0], 0.2), outer_walls(3.5, 0.8))
    states = arrived(scene)
    assert np.cos(states[-1, 2]) < -0.8
    assert gears(states) in ([1, -1, 1], [-1, 1], [-1, 1, -1, 1])


@pytest.mark.long
def test_a_car_backs_out_of_a_dead_end_with_no_room_to_turn():
    sides = [Box([0, 0.3], [3, 1.5]), Box([0, -1.5], [3, -0.3])]
    scene = Scenario(CAR, [2.2, 0, 0], Circle([-2.2, 0.5], 0.2), [*sides, *outer_walls(3, 1.5)])
    assert gears(arrived(scene))[0] == -1


def test_a_car_that_is_forward_only_goes_round():
    robot = replace(CAR, forward_only=True)
    assert gears(
        arrived(Scenario(robot, [0, -1, 0], Circle([-1.5, 0], 0.2), outer_walls(3, 2)))
    ) == [1]


@pytest.mark.long
def test_a_car_gives_up_on_a_goal_that_it_cannot_turn_to():
    scene = Scenario(
        CAR, [-1, 0, 0], Circle([0, 0], 0.1), outer_walls(2, 0.28), goal_heading=(3, 3.3)
    )
    journey = navigate(scene, np.random.default_rng(0), patience=4, limit=90)
    assert journey.outcome.cause == "blocked"
    assert oracle.body_clearance(scene, journey.states[::3]).min() > 0


@both
@pytest.mark.long
def test_a_hostile_hand_touches_nothing_and_a_sloppy_one_is_eased_through_a_door(name):
    assert 0 < drives.attack((name, 0, 1)) < 0.15
    passed, clearance = drives.approach((name, 0, 1))
    assert passed
    assert clearance > 0


@both
@pytest.mark.long
def test_it_is_at_rest_before_people_reach_it(name):
    has_arrived, speed_at_touch = drives.cross((name, 0, 0))
    assert has_arrived
    assert speed_at_touch < 0.02


@pytest.mark.parametrize(("robot", "parts"), [(BASE, 3), (CAR, 2), (load_robot("jackal"), 2)])
def test_only_a_base_that_slides_has_a_third_part_to_its_commands(robot, parts):
    driver = Driver(robot)
    driver.add_odometry(1.0, [0, 0, 0], 0.0, 0.0)
    assert driver.command(1.0) == (0.0,) * parts
    with pytest.raises(InputError, match="side_speed"):
        driver.assist(0.0, 0.0, side_speed=np.nan if parts == 3 else 0.1)


def test_a_car_drives_straight_on_request_and_refuses_to_spin():
    scene = Scenario(CAR, [0, 0, 0], Circle([0, 0], 1), outer_walls(2, 2))
    backed = navigate(scene, np.random.default_rng(0), begin=lambda driver: driver.drive(-0.5))
    assert backed.states[-1] == pytest.approx([-0.5, 0, 0], abs=0.03)
    spun = navigate(scene, np.random.default_rng(0), begin=lambda driver: driver.turn(1.0))
    assert (spun.outcome.state, "on the spot" in spun.outcome.sentence) == ("bad_input", True)


def test_a_whole_plan_is_refused_with_the_reason():
    with pytest.raises(InputError, match="only the closed loop drives it"):
        plan(load_scenario("parking"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "max_steering: 0.42",
            "max_steering: 24",
            "max_steering must be from 0.2 to 1 rad, not 24",
        ),
        ("steering_rate: 3.2", "steering_rate: 180", "steering_rate must be from"),
        ("steering_rate: 3.2", "steering_rate: 0.25", "steering_rate must be at least 0.32"),
        ("wheelbase: 0.33", "wheelbase: 330", "wheelbase must be from"),
        ("  wheelbase: 0.33\n", "", "needs wheelbase"),
        ("wheelbase", "max_turn_rate", "max_turn_rate"),
        ("lidar: {", "lidar: none\n#", "lidar: .*by its lidar"),
        ("margin: 0.005", "error_table: car.json", "error_table: .*no error table"),
    ],
)
def test_a_bad_robot_file_names_its_key(tmp_path, old, new, words):
    text = (DATA / "robots" / "racecar.yaml").read_text()
    assert old in text
    (tmp_path / "car.yaml").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=words):
        load_robot(tmp_path / "car.yaml")


@pytest.mark.long
def test_the_ir_sim_example_slides_through_its_door(monkeypatch):
    pytest.importorskip("irsim", reason="needs ir-sim: install the 'dev' extra")
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "ir_sim_drives.py"))
    monkeypatch.setattr(sys, "argv", ["ir_sim_drives.py", "mecanum"])
    assert example["main"]() == 0


def top_speed(states):
    return np.hypot(*(states[50:] - states[:-50])[:, :2].T).max() / 0.5


def test_a_speed_limit_holds_for_a_base_in_every_direction():
    scene = Scenario(BASE, [0, 0, 0], Circle([0.7, 0.7], 0.15), outer_walls(2, 2))

    def begin(driver):
        driver.limit_speed(0.2)
        driver.set_goal(scene.goal)

    assert 0.15 < top_speed(arrived(scene, begin=begin)) < 0.21


def test_a_car_that_is_stopped_in_a_curve_keeps_to_it_and_then_straightens_its_wheels():
    scene = Scenario(CAR, [0, -1, 0], Circle([0, 0], 1), outer_walls(3, 3))
    driver, commands = Driver(CAR), []
    command = driver.command

    def steered(now):
        if now < 3.5:
            driver.assist(0.6, 0.6)
        else:
            driver.cancel()
        commands.append(command(now))
        return commands[-1]

    driver.command = steered
    states = navigate(scene, np.random.default_rng(0), driver=driver).states
    braking = states[250:]
    metres = np.hypot(*np.diff(braking[:, :2], axis=0).T).sum()
    assert (braking[-1, 2] - braking[0, 2]) / metres == pytest.approx(1, abs=0.15)
    for now in 4.3 + 0.05 * np.arange(45):
        last = command(now)
    assert last == (0, 0)


@pytest.mark.parametrize("kind", ["small", "a front lidar", "within bounds"])
@pytest.mark.long
def test_other_cars_turn_round(kind, tmp_path):
    robot, bounds = CAR, None
    if kind == "small":
        text = (DATA / "robots" / "racecar.yaml").read_text()
        (tmp_path / "small.yaml").write_text(text.replace("wheelbase: 0.33", "wheelbase: 0.1"))
        robot = load_robot(tmp_path / "small.yaml")
    elif kind == "a front lidar":
        robot = CAR.with_lidars([replace(CAR.lidar, field_of_view=4.71, mount=(0.4, 0.0, 0.0))])
    else:
        bounds = Box([-3, -0.5], [3, 0.5])
    goal, walls = Circle([-1.5, 0], 0.2), outer_walls(3, 2.5)
    states = arrived(
        Scenario(robot, [0, 0, 0], goal, walls, goal_heading=(2.8, 3.5), bounds=bounds)
    )
    assert not bounds or np.abs(states[:, 1]).max() < 0.5


@pytest.mark.long
def test_a_new_process_replays_the_flight_of_a_drive_that_it_has_not_loaded(tmp_path):
    path = tmp_path / "a.flight"
    scene = Scenario(BASE, [0, 0, 0], Circle([2, 0], 0.3))
    navigate(scene, np.random.default_rng(0), limit=0.6, watch=lambda _, it: it.save_flight(path))
    code = (
        "import sys, pathlib; from parc_core.flight.file import read_flight;"
        "from parc_core.navigation.recording import replay;"
        "print(replay(read_flight(pathlib.Path(sys.argv[1]))).problem)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True) == "None\n"


@pytest.mark.long
def test_far_walls_that_say_nothing_along_a_hall_do_not_draw_the_robot_along_it():
    scene = Scenario(BASE, [-2, 0, 0], Circle([2, 1], 0.3), outer_walls(15, 7))
    errors = []
    arrived(scene, watch=lambda robot, driver: errors.append(driver.world.pose[0] - robot.pose[0]))
    assert np.abs(errors).max() < 0.15


@pytest.mark.long
def test_a_wall_that_is_passed_edge_on_starts_no_dispute():
    scene = Scenario(CAR, [0, 0, 0], Circle([2, 1], 0.2), [Box([1.9, -1], [2.1, 0.3])])
    for seed in (9, 10, 11):
        journey = navigate(scene, np.random.default_rng(seed))
        assert not [event for event in journey.timeline if "disagree" in event.sentence]
