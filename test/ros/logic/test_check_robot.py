"""Each fault of a live robot is found, and its line says what to do."""

from dataclasses import replace

import numpy as np
import pytest

from parc_core import Scan, load_robot
from parc_core.safety.clocks import Instant
from parc_core.safety.odometry import Reading
from parc_ros.logic.check_robot import Observations, judge
from parc_ros.logic.common.transforms import Placement, Transforms
from parc_ros.logic.parameters import CheckParameters

BURGER = load_robot("turtlebot3_burger")


def odometry(rate=20, behind=0.0, speed=0.0):
    return [
        (
            Reading(np.array([speed * time, 0, 0]), speed, 0, 100 + time - behind, "odom"),
            Instant(100 + time, time),
        )
        for time in np.arange(0, 3, 1 / rate)
    ]


def scans(rate=5, behind=0.0, distance=1.0):
    return [
        (
            Scan(100 + time - behind, np.full(360, distance), 0, np.pi / 180),
            Instant(100 + time, time),
        )
        for time in np.arange(0, 3, 1 / rate)
    ]


def faults(frames=(), scan_frame="base_scan", **changes):
    topics = {name: f"/{name}" for name in ("odom", "scan", "cmd_vel")}
    heard = {"scan": changes.pop("scans", scans())}, {"scan": scan_frame}
    seen = Observations(odometry(), *heard, topics=topics, cmd_vel_types={"twist"})
    seen = replace(seen, **changes)
    transforms = Transforms(lambda _, source: dict(frames).get(source), ["map"], 1.0)
    if seen.odometry:
        transforms.on_odometry(*seen.odometry[-1])
    findings = judge(seen, BURGER, CheckParameters(), transforms)
    return [str(finding) for finding in findings if finding.level != "ok"]


def test_a_sound_robot_has_no_fault():
    assert not faults(frames={"map": Placement((1, 2, 3), 1, 103.5)}, has_map=True)


@pytest.mark.parametrize(
    ("changes", "level", "advice"),
    [
        ({"odometry": []}, "FAIL", "ROS_DOMAIN_ID"),
        (
            {"odometry": [], "elsewhere": {"odom": ["/r1/odom"]}},
            "FAIL",
            "/r1/odom, so set the namespace",
        ),
        ({"odometry": odometry(rate=10)}, "FAIL", "20 Hz"),
        ({"odometry": odometry()[:20] + odometry()[28:]}, "warn", "wireless"),
        ({"odometry": odometry(speed=0.1)}, "warn", "stop the robot"),
        ({"scans": []}, "FAIL", "lidar's driver"),
        ({"scans": scans(rate=1)}, "FAIL", "5 Hz"),
        ({"scans": scans(distance=0.0)}, "FAIL", "uncover"),
        ({"scans": scans(behind=0.8)}, "FAIL", "one clock"),
        ({"scans": scans(distance=0.18)}, "warn", "in the open"),
        ({"cmd_vel_types": set()}, "FAIL", "driver running"),
        ({"cmd_vel_types": {"twist", "twist_stamped"}}, "FAIL", "set cmd_vel_type"),
        ({"cmd_vel_publishers": ["teleop"]}, "warn", "teleop can publish"),
        ({"use_sim_time": True}, "FAIL", "use_sim_time to false"),
        ({"odometry": odometry(behind=9), "scans": scans(behind=9)}, "warn", "chrony"),
        (
            {"odometry": odometry(behind=9), "scans": scans(behind=9), "has_clock": True},
            "FAIL",
            "to true",
        ),
        ({"has_map": True}, "FAIL", "initial pose"),
        ({"frames": {"map": Placement((0, 0, 0), 1, 85.0)}}, "FAIL", "Restart it"),
        ({"scan_frame": "laser"}, "FAIL", "scan_mount"),
        ({"frames": {"base_scan": Placement((0, 0, 0), 0.5)}}, "FAIL", "level"),
        ({"frames": {"base_scan": Placement((-0.064, 0, 0), 1)}}, "warn", "`robot`"),
    ],
)
def test_a_fault_gets_one_line(changes, level, advice):
    (line,) = faults(**changes)
    assert line.startswith(level)
    assert advice in line
