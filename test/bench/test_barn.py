"""The BARN suite, on a world of the same form that the test writes."""

import numpy as np
import pytest

from parc_core import InputError
from parc_core.bench import barn


def write_world(folder, posts):
    models = "".join(
        f"<model name='unit_cylinder_{index}'><pose>{x} {y} 0 0 0 0</pose></model>"
        for index, (x, y) in enumerate(posts)
    )
    floor = "<model name='ground_plane'><pose>0 0 0 0 0 0</pose></model>"
    world = f"<sdf><world>{floor}{models}<state>{models}</state></world></sdf>"
    (folder / "world_0.world").write_text(world)
    (folder / "path_files").mkdir()
    np.save(folder / "path_files" / "path_0.npy", [[15.5, 0], [15.5, 29]])


@pytest.mark.long
def test_a_world_is_read_and_crossed_against_the_clock(tmp_path):
    write_world(tmp_path, [(-2.25, 7), (-2.4, 7)])
    course = barn.read_course(tmp_path, 0)
    assert course.posts.tolist() == [-2.25 + 7j, -2.4 + 7j]
    assert course.length == pytest.approx(10)
    attempt = barn.attempt(("jackal", course, 0, 0))
    assert 8.9 / 2 < attempt.seconds < 10
    assert 0.05 < attempt.clearance < 1


def test_the_score_is_clipped_and_a_failure_counts_for_nothing():
    attempts = [barn.Attempt(seconds, 0.1, np.zeros(0)) for seconds in (5, 20, 80, np.inf)]
    row = barn.summary(attempts, np.full(4, 10.0), is_scored=True)
    assert (row["arrived"], row["score"]) == ("3 of 4", (0.5 + 0.25 + 0.125) / 4)


def test_a_folder_without_the_worlds_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot read BARN's world 0"):
        barn.read_course(tmp_path, 0)


def test_a_generated_world_is_walled_and_leaves_its_start_and_goal_free(rng):
    course = barn.generated_course(rng)
    assert 10 <= course.length < 20
    assert [course.posts.real.min(), course.posts.real.max()] == pytest.approx([-4.425, -0.075])
    assert min(np.abs(course.posts - end).min() for end in (-2.25 + 3j, -2.25 + 13j)) > 1
    assert (np.abs(course.posts - (-2.25 + 7.3j)) < 2).any()
