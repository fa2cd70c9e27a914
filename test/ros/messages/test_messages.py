"""Conversions between messages and the core's values."""

from types import SimpleNamespace

import numpy as np
import oracle
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source it, or install the 'ros' extra")

from geometry_msgs.msg import Point, PoseStamped, Quaternion, Transform, TransformStamped, Vector3
from nav_msgs.msg import Path
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from parc_core import InputError, OccupancyMap, plan
from parc_core.safety.report import Report
from parc_core.safety.trajectory import PAUSE, Trajectory
from parc_ros.common.frames import read_placement, to_transform
from parc_ros.logic.bras_server.goals import Progress
from parc_ros.messages.nav2 import to_feedback, to_result
from parc_ros.messages.poses import to_stamp, yaw_of
from parc_ros.messages.scenes import read_markers, read_path
from parc_ros.messages.sensors import has_lost_its_unknown, read_keep_out, to_grid
from parc_ros.messages.trajectories import is_pause, read_trajectory, to_trajectory


def shape_of(marker):
    return read_markers(MarkerArray(markers=[marker]))[0].added.value


@pytest.mark.parametrize("kind", [Marker.CUBE, Marker.CYLINDER, Marker.SPHERE])
def test_a_rotated_marker_is_covered_closely(kind, rng):
    for _ in range(10):
        size, turn = rng.uniform(0.2, 1, 3), Rotation.from_quat(rng.normal(size=4))
        marker = Marker(type=kind, scale=Vector3(**dict(zip("xyz", size.tolist(), strict=True))))
        marker.pose.position = Point(x=1.0, y=2.0, z=3.0)
        marker.pose.orientation = Quaternion(
            **dict(zip("xyzw", turn.as_quat().tolist(), strict=True))
        )
        unit = rng.normal(size=(3000, 3))
        round_axes = {Marker.CUBE: 0, Marker.CYLINDER: 2, Marker.SPHERE: 3}[kind]
        unit[:, :round_axes] /= np.linalg.norm(unit[:, :round_axes], axis=1, keepdims=True)
        unit[:, round_axes:] = np.sign(unit[:, round_axes:])
        surface, shape = turn.apply(unit * size / 2)[:, :2] + [1, 2], shape_of(marker)
        assert oracle.signed_distance(surface, shape).max() < 1e-9
        assert shape.upper == pytest.approx(surface.max(axis=0), abs=0.02)


def test_an_outline_is_placed_by_its_pose():
    points = [Point(x=x, y=y) for x, y in [(0.0, 0.0), (1.0, 0.0), (0.0, 2.0), (0.0, 0.0)]]
    marker = Marker(type=Marker.LINE_STRIP, points=points)
    marker.pose.position.x, marker.pose.orientation = 5.0, Quaternion(z=1.0, w=0.0)
    assert shape_of(marker).vertices == pytest.approx(np.array([[5, 0], [4, 0], [5, -2]]))


@pytest.mark.parametrize(
    ("marker", "words"),
    [
        (Marker(type=Marker.CUBE), "scale is zero"),
        (Marker(type=Marker.CUBE, scale=Vector3(x=np.nan, y=1.0)), "finite"),
        (Marker(type=Marker.LINE_STRIP), "points"),
        (Marker(type=Marker.CUBE_LIST), "type 6"),
        (Marker(type=Marker.CUBE, action=7), "action 7"),
    ],
)
def test_an_unreadable_marker_leaves_its_reason(marker, words):
    assert words in shape_of(marker)


def test_a_trajectory_keeps_its_plan_and_bound(gap):
    answer = plan(gap)
    message = to_trajectory(
        Trajectory(answer.time, answer.states, "odom", 5.0, answer.tube.bounds, "abc")
    )
    read = read_trajectory(message)
    assert (read.frame, read.digest) == ("odom", "abc")
    assert np.c_[read.time, read.states, read.bounds] == pytest.approx(
        np.c_[answer.time, answer.states, answer.tube.bounds]
    )
    message.points = message.points[::-1]
    with pytest.raises(InputError, match="times"):
        read_trajectory(message)


def test_a_piece_and_a_pause_survive_their_message():
    time, bounds, along = np.arange(4) * 0.1, np.full((4, 2), 0.01), np.linspace(0.004, 0.02, 4)
    sent = Trajectory(time, np.outer(time, [0.1, 0, 0.5]), "odom", 7.0, bounds, "abc", 0.01, along)
    heard = read_trajectory(to_trajectory(sent))
    assert (heard.digest, heard.stamp, heard.entry) == ("abc", 7.0, 0.01)
    assert np.c_[heard.states, heard.along] == pytest.approx(np.c_[sent.states, along])
    assert read_trajectory(to_trajectory(PAUSE)).is_pause
    assert not is_pause(to_trajectory(None))


@pytest.mark.parametrize(
    ("rotation", "yaw", "upright"),
    [({"x": 1.0}, 0, -1), ({"y": 1.0}, np.pi, -1), ({"z": 1.0}, np.pi, 1)],
)
def test_a_lidars_transform_says_which_way_up_it_is(rotation, yaw, upright):
    placement = read_placement(
        TransformStamped(transform=Transform(rotation=Quaternion(w=0.0, **rotation)))
    )
    assert (abs(placement.pose[2]), placement.upright) == pytest.approx((yaw, upright))


def grid_of(cells, loaded=0):
    message = to_grid(
        Header(frame_id="map"), OccupancyMap(np.zeros(np.shape(cells), bool), 0.1, (1, 2, 0))
    )
    message.data, message.info.map_load_time.sec = np.ravel(cells).tolist(), loaded
    return message


def test_only_a_masks_forbidden_cells_are_kept_out_of():
    mask = read_keep_out(grid_of([[0, 100, 100], [-1, 99, 0]]))
    assert mask.value.blocked.tolist() == [[False, True, True], [False] * 3]
    assert (mask.frame, mask.value.open_edges) == ("map", True)


@pytest.mark.parametrize(
    ("rim", "middle", "loaded", "is_suspect"),
    [
        (0, 100, 5, True),
        (-1, 100, 5, False),
        (100, 0, 5, False),
        (0, -1, 5, False),
        (0, 100, 0, False),
    ],
)
def test_a_map_whose_unexplored_space_came_as_free_is_noticed(rim, middle, loaded, is_suspect):
    cells = np.pad([[middle]], 1, constant_values=rim)
    assert has_lost_its_unknown(grid_of(cells, loaded)) == is_suspect


def test_a_path_takes_its_poses_frame_and_refuses_two():
    poses = [PoseStamped(header=Header(frame_id=name)) for name in ("map", "", "odom")]
    assert read_path(Path(poses=poses[:2]), 0.1, 0.25).frame == "map"
    assert "several frames" in read_path(Path(poses=poses), 0.1, 0.25).value


def test_humbles_bare_result_and_the_nested_feedback_after_kilted_are_filled():
    class Bare:
        __slots__ = ()

    class Nested:
        def __init__(self):
            self.tracking_feedback = SimpleNamespace(speed=0.0, remaining_path_length=0.0)

    assert isinstance(to_result(Bare, Bare, Report("bad_input", "")), Bare)
    feedback = to_feedback(
        Nested, Progress(np.zeros(3), "map", 0.1, 2.0, 9.0), to_stamp(1.0), 1.0, 0
    )
    assert vars(feedback.tracking_feedback) == {"speed": 0.1, "remaining_path_length": 2.0}


@pytest.mark.parametrize("upside_down", [False, True])
def test_the_simulators_mount_is_read_back_as_it_was(upside_down):
    placement = read_placement(to_transform(Header(), "base_scan", (0.1, -0.2, 2.5), upside_down))
    assert placement.pose == pytest.approx((0.1, -0.2, 2.5))
    assert placement.upright == pytest.approx(-1 if upside_down else 1)


def test_the_yaw_of_a_tilted_quaternion_of_any_length_is_that_of_its_x_axis(rng):
    for parts in rng.normal(size=(20, 4)):
        x, y, _ = Rotation.from_quat(parts).apply([1, 0, 0])
        quaternion = Quaternion(**dict(zip("xyzw", parts.tolist(), strict=True)))
        assert yaw_of(quaternion) == pytest.approx(np.arctan2(y, x))
