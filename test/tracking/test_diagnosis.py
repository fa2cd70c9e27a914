"""Settings that cannot work, and bounds that are too large to use."""

import pytest

from parc_core import Circle, InputError, Scenario, load_robot, plan
from parc_core.cli.main import main
from parc_core.io.robot_file import read_robot_file
from parc_core.io.table_file import save_errors
from parc_core.tracking import ErrorTable

QUICK = ["--rollouts", "60", "--eps", "0.1", "--confidence", "0.9", "--single", "--workers", "1"]


def robot_file(folder, settings):
    path = folder / "rover.yaml"
    path.write_text(f"model: turtlebot3\nfootprint: {{radius: 0.1}}\nsettings: {settings}")
    return str(path)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("{planning: {max_speed: 0.5}}", "planning.max_speed is 0.5, more than drive.max_speed"),
        ("{moves: {speed: 0.3}}", "moves.speed is 0.3, more than drive.max_speed, which is 0.22"),
        ("{drive: {max_turn_rate: 0.3}}", "planning.max_turn_rate is 0.4, more than drive."),
        ("{drive: {max_turn_rate: 0.5}}", "moves.turn_rate is 0.8, more than drive.max_turn_rate"),
    ],
)
def test_settings_that_outrun_the_drive_are_refused(tmp_path, capsys, settings, words):
    path = robot_file(tmp_path, settings)
    assert main(["errors", "collect", path]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "rover.errors.json").exists()
    with pytest.raises(InputError, match=words):
        load_robot(path)


def test_legs_that_are_not_collected_conflict_with_nothing(tmp_path, capsys):
    assert main(["errors", "collect", robot_file(tmp_path, "{moves: {speed: 0.3}}"), *QUICK]) == 0
    assert not capsys.readouterr().err


def test_a_stored_table_of_conflicting_settings_still_opens(tmp_path):
    file = read_robot_file(robot_file(tmp_path, "{planning: {max_speed: 0.5}}"))
    save_errors(ErrorTable.from_formula(file.model, lambda time: 0.3 * time), file.table)
    assert load_robot(file.path).tube.bounds[-1, 0] == pytest.approx(3.3)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (
            "{planning: {max_speed: 0.2}, drive: {acceleration: [0.05, 0.06]}}",
            "plans start at full",
        ),
        ("{drive: {command_delay: [0.6, 0.8]}}", "drive.command_delay or motor_lag is too long"),
        ("{planning: {max_speed: 0.22}, drive: {wheel_gain: [0.85, 0.9]}}", "the drive has no"),
        (
            "{drive: {wheel_gain: [0.9, 1.1]}, controller: {along: 0, cross: 0, heading: 0}}",
            "the gains are too low",
        ),
    ],
)
def test_a_bound_larger_than_the_body_is_warned_of_with_its_cause(
    tmp_path, capsys, settings, cause
):
    assert main(["errors", "collect", robot_file(tmp_path, settings), *QUICK]) == 0
    warning = capsys.readouterr().err
    assert "the bound is larger than the robot's body" in warning
    assert f"Most likely {cause}" in warning


def test_a_refusal_blames_an_error_that_is_larger_than_the_body(tmp_path):
    path = robot_file(tmp_path, "{drive: {command_delay: [0.6, 0.8]}}")
    main(["errors", "collect", path, *QUICK])
    ours, theirs = (
        plan(Scenario(load_robot(name), [0, 0, 0], Circle([0.5, 0], 0.005)))
        for name in (path, "turtlebot3_burger")
    )
    assert ours.status == theirs.status == "goal_too_small"
    assert "larger than the body" in ours.message
    assert "larger than the body" not in theirs.message
