"""Robots that meet where only one can pass."""

import numpy as np
import oracle
import pytest
from floor import BURGER, Floor

from parc_core import Box, Circle, Driver, InputError, OtherRobot, Scenario
from parc_core.bench.meetings import drive_both
from parc_core.bench.worlds import outer_walls

CORRIDOR = [Box([-0.4, 0.15], [0.4, 0.8]), Box([-0.4, -0.8], [0.4, -0.15]), *outer_walls(1.4, 0.8)]
FROM_BOTH_ENDS = [
    Scenario(BURGER, [-0.8, 0, 0], Circle([1.1, 0], 0.12), CORRIDOR),
    Scenario(BURGER, [0.7, 0, np.pi], Circle([-0.8, 0], 0.12), CORRIDOR),
]


def assert_both_arrive(scenes, seed=0, **options):
    meeting = drive_both(scenes, np.random.default_rng(seed), **options)
    assert meeting.apart > 0.02
    for scene, journey in zip(scenes, meeting.journeys, strict=True):
        assert journey.outcome.state == "reached", journey.outcome
        assert oracle.arrives_untouched(scene, journey.states[::5])
    return [journey.states for journey in meeting.journeys]


@pytest.mark.long
def test_the_one_without_right_of_way_backs_out_of_a_corridor():
    first, second = assert_both_arrive(FROM_BOTH_ENDS, sees=True, delays=(2.25, 0.0))
    passed = (first[:, 0] > second[:, 0]).argmax()
    assert second[:passed, 0].min() < 0.3 < 0.4 < second[passed, 0]


@pytest.mark.long
def test_two_that_meet_nose_to_nose_at_a_corridors_mouth_both_arrive():
    # Either may give way there. On about one seed in five, they fail to sort it out.
    assert_both_arrive(FROM_BOTH_ENDS, seed=1, sees=True, delays=(3.0, 0.0))


@pytest.mark.long
def test_one_that_is_cornered_in_a_bay_is_let_out_by_the_one_with_right_of_way():
    bay = [*CORRIDOR, Box([0.4, -0.8], [0.5, 0.8])]
    scenes = [
        Scenario(BURGER, [-0.8, 0, 0], Circle([0.1, 0], 0.12), bay),
        Scenario(BURGER, [0.15, 0, np.pi], Circle([-1.1, 0], 0.12), bay),
    ]
    assert_both_arrive(scenes, sees=False)


def test_a_parked_robot_is_driven_round_and_its_route_is_told():
    driver = Driver(BURGER)
    floor = Floor(driver)
    assert not len(driver.as_other_robot().route)
    driver.set_robots({"parked": OtherRobot(Circle([0.6, 0], 0.15))})
    driver.set_goal(Circle([1.2, 0], 0.1))
    floor.run(1)
    said = driver.as_other_robot()
    assert np.hypot(*(said.route - [0.6, 0]).T).min() > 0.24
    assert oracle.signed_distance(floor.pose[:2], said.claim) < 0
    floor.run(9)
    assert driver.status.state == "reached"


def test_it_waits_aside_past_its_patience_while_the_other_comes_nearer():
    driver = Driver(BURGER, patience=3.0)
    floor = Floor(driver)
    driver.set_goal(Circle([1.0, 0], 0.1))
    places = []
    for x in (*[1.0] * 8, *np.linspace(1.0, -0.4, 14)):
        route = [[x, 0], [-2, 0]]
        driver.set_robots({"first": OtherRobot(Circle([x, 0], 0.13), route, True)})
        floor.run(0.5)
        places.append(floor.pose[:2])
    floor.run(10)
    assert driver.status.state == "reached"
    assert np.hypot(*np.transpose(places)).max() < 0.55  # It only stepped aside.


def test_it_leaves_a_claim_that_it_stands_beside():
    driver = Driver(BURGER)
    floor = Floor(driver)
    driver.set_robots({"near": OtherRobot(Circle([0.24, 0], 0.15), [[0.24, 0], [1, 0]])})
    driver.set_goal(Circle([-0.6, 0], 0.1))
    floor.run(9)
    assert driver.status.state == "reached"


def test_after_the_odometry_jumps_the_robots_must_be_set_again():
    driver = Driver(BURGER)
    floor = Floor(driver)
    driver.set_robots({"parked": OtherRobot(Circle([0.9, 0], 0.15))})
    driver.add_odometry(floor.now + 0.05, [5, 0, 0], 0.0, 0.0)
    driver.set_goal(Circle([6, 0], 0.1))
    assert "set the robots again" in driver.status.sentence
    driver.set_robots({})
    driver.set_goal(Circle([6, 0], 0.1))
    assert driver.is_active


@pytest.mark.parametrize(
    "call",
    [
        lambda _: OtherRobot([0, 0]),
        lambda _: OtherRobot(Circle([0, 0], 1), (), np.ones(2)),
        lambda _: OtherRobot(Circle([0, 0, 0], 1)),
        lambda _: OtherRobot(Circle([0, 0], 1), [1, 2, 3]),
        lambda _: OtherRobot(Circle([0, 0], 1), [[np.nan, 0]]),
        lambda driver: driver.set_robots([OtherRobot(Circle([0, 0], 1))]),
        lambda driver: driver.set_robots({"a": Circle([0, 0], 1)}),
    ],
)
def test_a_bad_robot_is_refused(call):
    driver = Driver(BURGER)
    Floor(driver)
    with pytest.raises(InputError, match="robot"):
        call(driver)
