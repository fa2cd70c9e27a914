import os
from pathlib import Path

import pytest

from parc_ros.launching.isolation import isolate


def _leave_out_shared_memory(rclpy):
    """Fast DDS can block a publisher for a third of a second or more while it opens a shared-memory
    port, and these tests kill processes that hold such ports. LOCALHOST discovery always adds that
    transport, so a profile confines the traffic instead."""
    is_fast_dds = rclpy.utilities.get_rmw_implementation_identifier().startswith("rmw_fastrtps")
    if is_fast_dds and "ROS_AUTOMATIC_DISCOVERY_RANGE" in os.environ:
        profile = str(Path(__file__).with_name("loopback.xml"))
        os.environ.update(
            ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",
            FASTDDS_DEFAULT_PROFILES_FILE=profile,
            FASTRTPS_DEFAULT_PROFILES_FILE=profile,  # its name up to Jazzy
        )


@pytest.fixture(scope="session")
def ros():
    rclpy = pytest.importorskip(
        "rclpy", reason="needs ROS 2: source it, or install the 'ros' extra"
    )
    isolate()
    _leave_out_shared_memory(rclpy)
    rclpy.init()
    yield
    rclpy.try_shutdown()


@pytest.fixture
def user(ros):
    from forked import ForkedProcesses
    from stepped_user import SteppedUser

    with ForkedProcesses() as processes:
        node = SteppedUser(processes)
        yield node
        node.close()
