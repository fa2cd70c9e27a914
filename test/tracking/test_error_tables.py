"""Calibrating, storing and borrowing error tables."""

import json
from dataclasses import replace

import numpy as np
import pytest

from parc_core import InputError, load_robot
from parc_core.cli.main import main
from parc_core.files.text import DATA
from parc_core.io.table_file import load_errors, save_errors
from parc_core.robots import Paths
from parc_core.robots.turtlebot3 import TurtleBot3
from parc_core.robots.turtlebot3.controller import Gains
from parc_core.tracking import collect_errors
from parc_core.tracking.calibrate import calibrate, rollouts_needed
from parc_core.tracking.measure import step_errors

TABLE = DATA / "robots" / "turtlebot3_burger.errors.json"


def test_the_rollout_counts_of_the_method():
    assert (rollouts_needed(0.01, 0.99), rollouts_needed(0.001, 0.999)) == (459, 6905)
    with pytest.raises(InputError, match="6,905 to calibrate"):
        collect_errors(TurtleBot3(), rollouts=500)


def test_calibration_keeps_its_promise(rng):
    """At 10% with 90% confidence, about a tenth of the bounds may fail, and no more."""
    count, broken = rollouts_needed(0.1, 0.9), 0
    fresh = rng.exponential(size=(4000, 5, 2))
    for _ in range(300):
        bound = calibrate(rng.exponential(size=(10, 5, 2)), rng.exponential(size=(count, 5, 2)))
        broken += (fresh > bound).any(axis=(1, 2)).mean() > 0.1
    assert 10 < broken < 45


def test_error_between_knots_and_after_the_end_is_counted():
    plans = Paths(np.array([0.0, 1, 2]), np.zeros((1, 3, 3)))
    states = np.zeros((1, 6, 3))
    states[0, 1], states[0, 5] = [0.03, 0.04, 2 * np.pi - 0.1], [0.02, 0, 0]
    errors = step_errors(TurtleBot3(), plans, Paths(np.arange(6) / 2, states))
    assert errors[0] == pytest.approx(np.array([[0.05, 0.1], [0.02, 0], [0.02, 0]]))


def test_the_margin_is_five_millimetres(gap):
    assert gap.robot.tube.bounds[:, 0] == pytest.approx(
        gap.robot.errors.bounds["main"][:, 0] + 0.005
    )


def test_a_copy_of_a_preset_with_a_wider_margin_uses_the_shipped_table(tmp_path, gap):
    text = (DATA / "robots" / "turtlebot3_burger.yaml").read_text()
    (tmp_path / "mine.yaml").write_text(text.replace("margin: 0.005", "margin: 0.02"))
    robot = load_robot(tmp_path / "mine.yaml")
    assert (robot.margin, robot.errors.lender) == (0.02, "turtlebot3_burger")
    assert (robot.errors.bounds["main"] == gap.robot.errors.bounds["main"]).all()


@pytest.mark.long
def test_other_gains_are_refused_with_the_command_that_mends_it(tmp_path, gap):
    file = tmp_path / "mine.yaml"
    file.write_text(
        "model: turtlebot3\nfootprint: {radius: 0.1}\nsettings: {controller: {along: 2}}\n"
    )
    (tmp_path / "mine.errors.json").write_bytes(TABLE.read_bytes())
    with pytest.raises(
        InputError, match=r"controller.along = 3.0, not 2.0.*parc errors collect"
    ) as error:
        load_robot(file)
    assert main(str(error.value).partition("with: parc ")[2].split() + ["--single"]) == 0
    assert load_robot(file).model.controller.along == 2
    with pytest.raises(InputError, match="along"):
        replace(gap.robot, model=TurtleBot3(controller=Gains(along=2)))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: "[]", "not a PARC error table"),
        (lambda text: text.replace('"version": 1', '"version": 9'), "version 9"),
        (lambda text: text.replace("[[0.0", "[[0.00"), "changed"),
    ],
)
def test_a_damaged_table_is_refused(tmp_path, damage, words):
    (tmp_path / "table.json").write_text(damage(TABLE.read_text()))
    with pytest.raises(InputError, match=words):
        load_errors(tmp_path / "table.json")


def test_a_table_survives_saving_and_reformatting(tmp_path):
    save_errors(load_errors(TABLE), tmp_path / "table.json")
    assert (tmp_path / "table.json").read_text() == TABLE.read_text()
    (tmp_path / "table.json").write_text(
        json.dumps(json.loads(TABLE.read_text()), indent=4, sort_keys=True)
    )
    assert load_errors(tmp_path / "table.json").model == load_errors(TABLE).model
