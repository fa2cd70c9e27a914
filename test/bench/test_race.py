"""The race, against a peer that is named as a user names one."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from parc_core.bench import race
from parc_core.cli.main import main
from parc_core.parallel import Workers
from parc_core.simulation.closed_loop import Journey


@pytest.fixture(autouse=True)
def _importable_peer(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)


@pytest.mark.parametrize("name", [race.PARC, "DWA", "MPPI"])
def test_each_racer_passes_a_wide_door(name):
    peers, missing = race.installed_peers()
    if name in missing:
        pytest.skip(missing)
    result = race.run_heat(race.Heat(peers.get(name), None, 0.5, (0, 0)))
    assert 3 < result.seconds < 25
    assert not result.touched


def test_a_built_in_peer_keeps_its_padding_unless_it_is_given_one():
    given = []

    class Planner:
        def __init__(self, robot, tuning, seed):
            self.padding, self.room = tuning.padding, tuning.room
            given.append(tuning.padding)

    peer = race._BuiltIn(Planner, race.peer_dwa.Tuning(padding=0.003))
    for padding in (None, 0.02, 0.0):
        peer(race.boxed_burger(), padding, 0)
    assert given == [0.003, 0.02, 0.0]


def test_a_peer_is_slowed_on_its_own_curve_to_what_the_wheels_can_do():
    peer = SimpleNamespace(command=lambda now: (0.22, now), status="its own")
    held = race.WithinWheels(peer, race.boxed_burger())
    speed, turn_rate = held.command(1.0)
    assert speed + 0.08 * turn_rate == pytest.approx(2.84 * 0.08)
    assert speed / turn_rate == pytest.approx(0.22)
    assert (held.command(0.0), held.status) == ((0.22, 0.0), "its own")


def test_a_run_is_timed_until_the_robot_truly_stands_still():
    time = 0.01 * np.arange(300)
    states = np.column_stack([0.1 * time.clip(0, 1), 0 * time, 0.5 * time.clip(1.5, 2)])
    assert Journey(None, time, states, None, None).rest_time == pytest.approx(2.0)


def test_workers_import_a_peer_and_a_touch_is_no_arrival():
    peer = race.named_peer("beeline:unpicklable")
    heats = [race.Heat(peer, None, width, (0, 0)) for width in (1.9, 0.1)]
    wide, narrow = Workers(2).map(race.run_heat, heats)
    assert 3 < wide.seconds < 15
    assert not wide.touched
    assert (narrow.touched, narrow.seconds) == (True, np.inf)


@pytest.mark.long
def test_every_planner_tries_every_door_and_the_race_is_drawn(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(race, "_BUILT_IN", {})
    monkeypatch.setattr(
        race, "_DOORS", (0.1, 1.9)
    )  # The second is tried though all fail the first.
    monkeypatch.setattr(race, "_LIMIT", 15.0)
    picture = tmp_path / "race.svg"
    command = "bench race --peer beeline:Beeline --runs 1 --workers 1 --json --plot"
    assert main([*command.split(), str(picture)]) == 0
    worlds, doors, seconds, passes, contacts = (
        json.loads(line)["rows"] for line in capsys.readouterr().out.splitlines()
    )
    entries = [("PARC", "own"), ("beeline:Beeline", "own"), ("beeline:Beeline", "equal")]
    for rows in (worlds, doors, seconds, passes, contacts):
        assert [(row["planner"], row["padding"]) for row in rows] == entries
    assert [(row["0.10 m"], row["1.90 m"]) for row in passes] == [(0, 1), (0, 1), (0, 0)]
    assert [(row["0.10 m"], row["1.90 m"]) for row in contacts] == [(0, 0), (1, 0), (0, 0)]
    ratio = seconds[0]["1.90 m"] / seconds[1]["1.90 m"]
    assert [row["PARC's time over its"] for row in doors] == [1, pytest.approx(ratio), None]
    assert [row["narrowest 9 in 10"] for row in doors] == [1.9, 1.9, None]
    assert "beeline:Beeline" in picture.read_text()


def test_the_time_ratio_is_a_geometric_mean_where_both_arrive():
    def results(*times):
        return [race.Result(seconds, False, np.zeros(0), 1.0) for seconds in times]

    assert race.time_ratio(results(8, 5, np.inf, 3), results(1, 10, 2, np.inf)) == pytest.approx(2)


@pytest.mark.parametrize(
    ("suite", "name", "words"),
    [
        ("race", "beeline", "MODULE:NAME"),
        ("race", "beeline:", "MODULE:NAME"),
        ("race", "no_such_module:peer", "PYTHONPATH"),
        ("race", "beeline:Nobody", "no attribute 'Nobody'"),
        ("race", "math:pi", "(robot, padding, seed)"),
        ("race", "math:sqrt", "(robot, padding, seed)"),
        ("race", "beeline:incomplete", "has no add_odometry, add_scan"),
        ("gap", "beeline:Beeline", "--peer is for the race"),
    ],
)
def test_a_bad_peer_is_refused_before_any_suite_runs(capsys, suite, name, words):
    assert main(["bench", "gap", suite, "--peer", name]) == 2
    printed = capsys.readouterr()
    assert words in printed.err
    assert not printed.out
