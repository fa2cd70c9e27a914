"""The suites that take outside data, on files of the same form that the tests write."""

import pytest

from parc_core import InputError
from parc_core.bench import dynobench

PARKING = """
environment:
  min: [0, 0]
  max: [3, 2]
  obstacles:
    - {type: box, center: [1.5, 0.2], size: [0.4, 0.4]}
robots:
  - {type: unicycle1_v0, start: [0.6, 1, 0], goal: [2.2, 1.2, 0.5]}
"""


@pytest.mark.long
def test_a_dynobench_scene_is_read_and_driven_within_its_limits(tmp_path):
    (tmp_path / "scene.yaml").write_text(PARKING)
    scene = dynobench.read_scene(tmp_path / "scene.yaml")
    assert scene.obstacles[0].lower == pytest.approx([1.3, 0])
    assert scene.goal_heading == pytest.approx((0.4, 0.6))
    seconds, clearance = dynobench.attempt((scene, (0, 0)))
    assert 1.5 / 0.5 < seconds < 8
    assert clearance > 0.1


def test_a_dynobench_scene_without_a_goal_is_refused(tmp_path):
    (tmp_path / "scene.yaml").write_text(PARKING.replace(", goal: [2.2, 1.2, 0.5]", ""))
    with pytest.raises(InputError, match="goal"):
        dynobench.read_scene(tmp_path / "scene.yaml")
