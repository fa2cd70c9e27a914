"""Transforms that go stale, are uncertain or lack a prefix, and other robots."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from rig import GAP, OPEN, Rig, endings

from parc_core import Box, Circle, InputError, OccupancyMap, Polygon
from parc_core.bench.worlds import outer_walls
from parc_core.navigation.claims import claim
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import Reading
from parc_core.safety.trajectory import Trajectory
from parc_core.world.outlines import depth_in, grown
from parc_ros.logic.bras_server.markers import Change
from parc_ros.logic.bras_server.obstacles import ObstacleStore
from parc_ros.logic.common.framed import Destination, Framed
from parc_ros.logic.common.refusal import Refusal
from parc_ros.logic.common.transforms import Placement, Transforms, uncertainty


def localised(has_lidar, goal_frame="map", **settings):
    """The map's transform is as new as the odometry, until `rig.silent_since` is set."""

    def locate(_, source):
        if source == "base_scan":
            return Placement(GAP.robot.lidar.mount, 1)
        return Placement((0, 0, 0), 1, rig.silent_since or rig.now.ros)

    scene = replace(OPEN, goal=Circle([0.8, 0], 0.12))
    rig = Rig(scene, locate=locate, truth=scene if has_lidar else None, **settings)
    rig.silent_since = None
    rig.run(0.6).add()
    rig.server.on_goal(Framed(Destination(scene.goal), goal_frame), "goal", rig.now)
    return rig


@pytest.mark.parametrize("has_lidar", [False, True])
@pytest.mark.parametrize("comes_back", [False, True])
@pytest.mark.long
def test_stale_localisation_stops_the_robot(has_lidar, comes_back):
    rig = localised(has_lidar, patience=4.0).run(1.0)
    rig.silent_since = rig.now.ros
    assert rig.run(0.9).tracker.is_driving
    assert not rig.run(0.3).tracker.is_driving
    assert "waiting: Localisation is stale" in str(rig.reports[-1])
    assert not rig.run(2.5).simulator.velocities.round(4).any()
    if comes_back:
        rig.silent_since = None
        assert endings(rig.run(12)) == ["reached"]
    else:
        assert endings(rig.run(3)) == ["aborted" if has_lidar else "no_transform"]
        assert "stale" in rig.reports[-1].sentence


@pytest.mark.parametrize("has_lidar", [False, True])
def test_a_transform_from_15_seconds_ago_starts_nothing(has_lidar):
    rig = localised(has_lidar)
    rig.silent_since = rig.now.ros - 15
    assert rig.run(6).states == ["no_transform"]
    assert not rig.commands


@pytest.mark.parametrize(("map_guides", "ending"), [(False, "no_transform"), (True, "reached")])
def test_a_stale_map_matters_unless_it_only_guides(map_guides, ending):
    rig = localised(True, "odom", map_guides=map_guides)
    rig.silent_since = rig.now.ros - 15
    rig.server.obstacles.map = Framed(OccupancyMap(np.zeros((9, 9), bool), 1.0, (-4, -4, 0)), "map")
    assert endings(rig.run(7)) == [ending]


def test_frames_are_found_with_the_robots_prefix_and_a_stale_camera_is_not():
    known = {
        ("r1/base_footprint", "base_scan"): Placement((2, 1, 0), 1),  # another robot's
        ("r1/base_footprint", "r1/base_scan"): Placement((-0.03, 0, 0), 1),
        ("r1/odom", "camera"): Placement((1, 0, 0), 1, stamp=90.0),
    }
    transforms = Transforms(lambda *frames: known.get(frames), ["map"], 1.0)
    reading = Reading(np.array([1.0, 2, 3]), 0, 0, 100.0, "r1/odom", "r1/base_footprint")
    transforms.on_odometry(reading, Instant(0, 0))
    assert transforms.locate("r1/base_footprint", "base_scan").pose == (-0.03, 0, 0)
    assert list(transforms.lookup("r1/odom", "base_footprint")) == [1, 2, 3]
    assert list(transforms.lookup("r1/odom", "odom")) == [0, 0, 0]
    assert transforms.lookup("r1/odom", "r2/odom") is None
    assert transforms.lookup("r1/odom", "camera") is None


def test_uncertainty_is_the_long_axis_plus_the_swing_at_the_reach():
    covariance = np.diag([0.0008, 0.0008, 9, 9, 9, 0.01])
    covariance[0, 1] = covariance[1, 0] = 0.00079
    assert uncertainty(covariance, 2.0, 0.5) == pytest.approx(2 * (0.04 + 0.1 * 0.5))
    with pytest.raises(InputError, match="not finite"):
        uncertainty(covariance * np.nan, 2.0, 0.5)


def test_uncertainty_grows_only_what_is_hard_and_in_a_fixed_frame():
    world, blocked = ObstacleStore(lambda *_: np.zeros(3), ["map"]), np.zeros((11, 11), bool)
    blocked[5, 5] = True
    post = Circle([0, 0], 0.1)
    world.apply([Change("", 0, Framed(post, "map")), Change("", 1, Framed(post, "odom"))])
    world.set_layer("The robot", [Framed(post, "map")])
    world.map = Framed(OccupancyMap(blocked, 0.05), "map")
    for metres, cells in ((0.06, 2), (0.05, 1)):
        world.uncertainty = metres
        shapes, grid = world.without_scan("odom")
        assert [shape.radius - 0.1 for shape in shapes] == pytest.approx([metres, 0, metres])
        assert grid.blocked.sum() == (2 * cells + 1) ** 2 + 11**2 - (11 - 2 * cells) ** 2
    assert world.grids("odom", map_guides=True)[0].blocked.sum() == 1
    world.set_keep_out(Framed(OccupancyMap(np.ones((1, 1), bool), 0.05, open_edges=True), "map"))
    mask = world.grids("odom", map_guides=True)[1]
    assert (mask.blocked.sum(), *mask.origin) == pytest.approx((9, -0.05, -0.05, 0))


@pytest.mark.parametrize(
    "shape", [Box([0, 0], [1, 0]), Polygon([[0, 0], [2, 0], [2, 1], [1, 0.2], [0, 1]])]
)
def test_a_grown_shape_covers_all_within_the_radius_and_little_more(shape):
    points = np.random.default_rng(0).uniform(-0.3, 2.3, (20_000, 2))
    distance = -depth_in(shape, points)
    is_covered = np.max([depth_in(part, points) for part in grown(shape, 0.2)], axis=0) >= 0
    assert is_covered[distance < 0.2].all()
    assert not is_covered[distance > 0.205].any()


@pytest.mark.parametrize("has_lidar", [False, True])
@pytest.mark.long
def test_uncertainty_shuts_a_told_gap_and_is_named(has_lidar):
    rig = localised(has_lidar, patience=1.0)
    walls = [Box([0.35, 0.16], [0.4, 9]), Box([0.35, -9], [0.4, -0.16])]
    rig.server.obstacles.apply(
        [Change("", at, Framed(wall, "map")) for at, wall in enumerate(walls)]
    )
    rig.server.obstacles.map = Framed(
        OccupancyMap(np.zeros((40, 40), bool), 0.05, (-0.5, -1, 0)), "map"
    )
    rig.server.on_covariance(np.diag([0.04**2, 0, 0, 0, 0, 0]), rig.now)
    rig.run(21 if has_lidar else 3)  # With a lidar it first turns, in case that helps.
    assert endings(rig) == ["aborted" if has_lidar else "no_safe_plan"]
    assert "grown by 80" in rig.reports[-1].sentence


@pytest.mark.parametrize("map_guides", [False, True])
@pytest.mark.long
def test_a_mask_is_hard_but_is_no_word_on_the_other_obstacles(map_guides):
    zone = Box([0.35, -0.1], [0.45, 0.1])
    mask = OccupancyMap(np.ones((4, 2), bool), 0.05, (*zone.lower, 0), open_edges=True)
    blind, seeing = localised(False), localised(True, map_guides=map_guides)
    blind.server.obstacles._markers.has_been_sent = False
    seeing.server.obstacles.map = Framed(
        OccupancyMap(np.zeros((99, 99), bool), 0.03, (-1, -1, 0)), "map"
    )
    for rig in (blind, seeing):
        rig.server.on_keep_out(Framed(mask, "map"), rig.now)
    assert blind.run(6).states == ["no_obstacle_data"]
    assert endings(seeing.run(12)) == ["reached"]
    assert oracle.arrives_untouched(replace(seeing.scene, obstacles=[zone]), seeing.driven[::5])


def is_blocked(grid, points):
    x, y, yaw = grid.origin
    local = (points - complex(x, y)) * np.exp(-1j * yaw) / grid.resolution
    rows, columns = np.floor(local.imag).astype(int), np.floor(local.real).astype(int)
    is_inside = (
        (rows >= 0)
        & (rows < len(grid.blocked))
        & (columns >= 0)
        & (columns < grid.blocked.shape[1])
    )
    return np.where(
        is_inside, grid.blocked[rows * is_inside, columns * is_inside], not grid.open_edges
    )


@pytest.mark.parametrize("seed", range(12))
def test_an_overlaid_map_covers_both_grids_and_little_more(seed):
    rng = np.random.default_rng(seed)
    grid, mask = (
        OccupancyMap(
            rng.random((20, 30)) < 0.01, rng.uniform(0.02, 0.1), rng.uniform(-0.5, 0.5, 3), is_open
        )
        for is_open in (seed % 2 == 0, True)
    )
    points = rng.uniform(-4, 4, (100_000, 2)) @ [1, 1j]
    in_map, in_mask, joined = (
        is_blocked(each, points) for each in (grid, mask, grid.overlaid(mask))
    )
    assert joined[in_map | in_mask].all()
    assert not joined[~in_map & ~is_blocked(mask.grown(0.3), points)].any()
    assert grid.overlaid(grid).blocked.sum() == grid.blocked.sum()


def test_an_open_loop_plan_is_made_again_when_the_covariance_brings_the_news_of_a_jump():
    shift = np.zeros(3)
    rig = Rig(OPEN, lookup=lambda *_: shift.copy()).run(0.2)
    rig.server.obstacles.apply([Change("", 0, Framed(Circle([0.6, 0.3], 0.05), "map"))])
    rig.server.on_goal(Framed(Destination(Circle([0.9, 0], 0.15)), "map"), "goal", rig.now)
    rig.run(1)
    shift[1] = -0.33
    rig.server.on_covariance(np.zeros((6, 6)), rig.now)
    assert not endings(rig.run(2))
    assert len(rig.sent) == 2


def test_a_shape_that_cannot_be_grown_is_refused():
    world = ObstacleStore(lambda *_: np.zeros(3), ["map"])
    world.set_layer("The robot", [Framed(Box([0, 0], [1e6, 1]), "map")])
    world.uncertainty = 0.1
    with pytest.raises(Refusal, match="The robot cannot be used"):
        world.without_scan("odom")


def test_a_claim_covers_the_body_from_here_to_its_stop():
    states = np.outer(np.arange(5), [0.1, 0, 0])
    held = Trajectory(0.5 * np.arange(5), states, "odom", stamp=10.0)
    cover = claim(GAP.robot, states[2], held, 11.0, spare=0.05)
    error = np.median(GAP.robot.tube.bounds[:, 0])
    assert cover.lower == pytest.approx(np.array([0.2 - 0.102, -0.089]) - 0.05 - error)
    assert cover.upper == pytest.approx(np.array([0.4 + 0.038, 0.089]) + 0.05 + error)


@pytest.mark.parametrize(("frame", "answer"), [("map", "tracking"), ("odom", "no_obstacle_data")])
def test_a_carried_robot_takes_its_obstacles_again_only_if_localisation_holds_them(frame, answer):
    def locate(_, source):
        return Placement(GAP.robot.lidar.mount if source == "base_scan" else (0, 0, 0), 1)

    room = replace(OPEN, obstacles=outer_walls(2.0, 1.5))
    rig = Rig(OPEN, locate=locate, truth=room).run(0.6)
    rig.server.obstacles.apply([Change("glass", 0, Framed(Circle([0, 1], 0.1), frame))])
    rig.server.on_goal(Framed(Destination(OPEN.goal)), "first", rig.now)
    rig.run(1.5).simulator.poses = rig.simulator.poses + [-0.7, 0, 0]
    assert endings(rig.run(3)) == ["aborted"]
    assert "carried" in rig.reports[-1].sentence
    rig.server.on_goal(Framed(Destination(OPEN.goal)), "second", rig.now)
    said = len(rig.reports)
    assert rig.run(1).states[said] == answer


@pytest.mark.parametrize("is_resent", [False, True])
@pytest.mark.long
def test_a_pane_keeps_its_place_while_markers_come_every_second(is_resent):
    """Odometry reads 6% long, and a plain corridor cannot measure that."""
    robot = replace(GAP.robot, drift=replace(GAP.robot.drift, distance=(0.06, 0.06)))
    walls = [Box([-20, 0.5], [30, 0.6]), Box([-20, -0.6], [30, -0.5])]
    scene = replace(OPEN, goal=Box([3.1, 0], [4.1, 0.5]))
    pane = [3, -0.05], [3.01, 0.5]
    rig = Rig(scene, truth=replace(scene, robot=robot, obstacles=walls)).run(0.6)
    rig.add(Box(*pane), namespace="glass")
    rig.go(1)
    for second in range(25):
        rig.add(Circle([-2, 0.01 * second], 0.1), namespace="other")
        if is_resent:
            rig.add(Box(*pane), namespace="glass")
        if endings(rig.run(1)):
            break
    assert endings(rig) == ["reached"]
    glass = replace(scene, obstacles=[Box(*pane)])
    assert oracle.arrives_untouched(glass, np.array(rig.driven[::5]))
