import pytest

from parc_ros.demo.local import Processes, isolate


@pytest.fixture(scope="session")
def ros():
    rclpy = pytest.importorskip(
        "rclpy", reason="needs ROS 2: source it, or install the 'ros' extra"
    )
    isolate()
    rclpy.init()
    yield
    rclpy.try_shutdown()


@pytest.fixture
def user(ros):
    from harness import User

    with Processes() as processes:
        node = User(processes)
        yield node
        node.close()
