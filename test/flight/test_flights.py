"""The flight recorder, its file, and `parc explain`."""

import json
import tracemalloc
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from floor import BURGER, Floor, long_pieces
from PIL import Image

from parc_core import (
    Box,
    Circle,
    Driver,
    InputError,
    Mover,
    OccupancyMap,
    OtherRobot,
    SpeedMask,
    load_scenario,
)
from parc_core.cli.main import main
from parc_core.flight import recorder
from parc_core.flight.file import read_flight, write_flight
from parc_core.flight.snapshot import Restorer, Snapshot
from parc_core.navigation.recording import replay
from parc_core.simulation.closed_loop import navigate
from parc_core.simulation.faults import LateScans

SHUT = """\
robot: turtlebot3_burger
start: [-0.5, 0, 0]
goal: {circle: {center: [0.6, 0], radius: 0.1}}
bounds: [[-1, -0.5], [1, 0.5]]
obstacles:
  - box: [[-0.05, 0.09], [0.05, 0.9]]
  - box: [[-0.05, -0.9], [0.05, -0.09]]
"""


@pytest.fixture(scope="module")
def stall(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stall")
    (folder / "shut.yaml").write_text(SHUT)
    words = ["navigate", str(folder / "shut.yaml"), "--patience", "3", "--latency", "measured"]
    assert main([*words, "--flight", str(folder / "a.flight")]) == 1
    return folder / "a.flight"


def test_a_stall_is_replayed_explained_and_drawn(stall, tmp_path, capsys):
    words = ["explain", str(stall), "--plot", str(tmp_path / "a.png")]
    assert main(words) == 0
    said = capsys.readouterr().out
    for part in (
        "planned: ",
        "aborted (blocked): ",
        "the lidar",
        "on each side",
        "replay is exact",
    ):
        assert part in said
    assert Image.open(tmp_path / "a.png").width > 500
    assert main([*words, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    blockage = record["blockage"]
    assert [blockage["x"], blockage["y"], blockage["width"]] == pytest.approx([0, 0, 0.18], abs=0.1)
    assert record["replay"]["trajectories"] > 0


def replayed(driver, folder):
    driver.save_flight(folder / "a.flight")
    flight = read_flight(folder / "a.flight")
    return flight, replay(flight)


@pytest.mark.long
def test_it_replays_exactly_from_a_snapshot_in_the_middle_of_anything(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "KEPT", 1.0)
    floor = Floor(driver := Driver(BURGER))
    grid = OccupancyMap(np.zeros((60, 60), bool), 0.1, (-3, -3, 0))
    mask = OccupancyMap(np.ones((1, 1), bool), 0.2, (-0.1, 0.07, 0))
    post, goal = Box([1, 1], [1.1, 1.1]), Circle([1.5, -0.5], 0.1)
    for order in (
        lambda: driver.set_obstacles([post], grid, keep_out=mask),
        lambda: driver.set_goal(goal, path=[[0, 0], [0.4, -0.3], [1.5, -0.5]]),
        lambda: driver.set_obstacles([post], grid, keep_out=mask, keep_places=True),
        lambda: driver.set_speed_mask(SpeedMask(np.full((9, 9), 30), 0.3, (-1, -1, 0))),
        lambda: driver.set_goal(goal, through=[Circle([0.7, -0.6], 0.1)]),
        lambda: driver.set_robots(
            {"r2": OtherRobot(Circle([0.9, -0.5], 0.1), [[1, 0], [0, 0]], True)}
        ),
        lambda: driver.set_movers(floor.now, [Mover([2, 2], [-0.1, 0])]),
        lambda: driver.assist(0.1, 0.2),
        lambda: driver.turn(1.0),
        lambda: driver.set_goals([goal, post]),
        driver.clear_memory,
    ):
        order()
        floor.run(1.2)
        flight, result = replayed(driver, tmp_path)
        assert result.problem is None
        assert 0.95 < np.ptp(flight.track[:, 0]) < 1.6


def test_a_dispute_of_the_senses_is_replayed_from_its_middle(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "KEPT", 0.6)
    results = []

    def watch(_, driver):
        if driver.world.lidars.delay and len(results) < 3:
            results.append(replayed(driver, tmp_path)[1])

    scene = load_scenario("door")
    navigate(scene, np.random.default_rng(0), faults=[LateScans()], watch=watch, limit=7)
    assert [result.problem for result in results] == [None] * 3


def test_a_users_proposer_is_an_input_even_when_it_raises(tmp_path):
    def proposer(situation):
        yield "nonsense"
        yield from [1 / 0] if floor.post else long_pieces(situation)

    floor = Floor(driver := Driver(BURGER, proposer=proposer))
    driver.set_goal(Circle([2, 0], 0.1))
    floor.run(1.5)
    floor.post = 2j
    floor.run(0.5)
    result = replayed(driver, tmp_path)[1]
    assert (result.problem, result.trajectories > 3) == (None, True)


def test_large_inputs_shorten_it_and_do_not_swell_it():
    Floor(driver := Driver(BURGER))
    tracemalloc.start()
    for _ in range(40):
        driver.set_obstacles([], OccupancyMap(np.zeros((2000, 2000), bool), 0.05), map_guides=True)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 1.5 * recorder.MOST_BYTES


def test_a_replay_that_differs_or_cannot_be_made_says_so(stall):
    flight = read_flight(stall)
    assert "other code" in replay(replace(flight, tape=replace(flight.tape, code="old"))).problem
    text = json.dumps(flight.tape.content).replace('"patience": 3.0', '"patience": 0.5')
    altered = replace(flight, tape=replace(flight.tape, content=json.loads(text)))
    assert "came out otherwise" in replay(altered).problem


def test_a_snapshot_keeps_identity_views_and_types():
    whole = np.arange(12.0).reshape(3, 4)
    shape = Circle([0, 0], 1)
    value = {
        "both": [shape, shape],
        (1, 2): [whole, whole[::-1, 1], np.float32(1.5), 2j, np.inf, {3}],
    }
    snapshot = Snapshot((Circle,))
    taken = snapshot.take(value)
    whole[:] = 0
    _, nodes, blob = snapshot.finished(None)
    back = Restorer(json.loads(json.dumps(nodes)), blob).value(json.loads(json.dumps(taken)))
    array, view, *rest = back[1, 2]
    array[0, 1] = -1
    assert back["both"][0] is back["both"][1]
    assert view.tolist() == [9, 5, -1]
    assert [(each, type(each)) for each in rest] == [(each, type(each)) for each in value[1, 2][2:]]


@pytest.mark.parametrize(
    "node",
    [
        ["object", "subprocess:Popen", {}],
        ["object", "parc_core.navigation.navigator:Navigator", {}],
        ["object", "parc_core.navigation.loop:aborted", {}],
        ["object", "parc_core.safety.stored_bounds:Path", {}],
        ["array", "|O", [1], [8], None, 0],
    ],
)
def test_a_tape_can_hold_nothing_but_the_loops_data(node):
    with pytest.raises(InputError):
        Restorer([node], bytes(8)).value(["node", 0])


def rewritten(source, target, name, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("flight.json", lambda data: data.replace(b'"version": 1', b'"version": 2'), "version 2"),
        ("flight.json", lambda _: b"[]", "not a PARC flight"),
        ("flight.json", lambda data: data.replace(b'"track"', b'"x"'), "damaged"),
        ("tape.json", lambda data: data[:999], "damaged"),
        ("arrays.bin", lambda data: data[:999], "tape is damaged"),
        (None, None, "truncated"),
    ],
)
def test_a_bad_file_is_named(stall, tmp_path, capsys, name, change, words):
    bad = tmp_path / "bad.flight"
    if name:
        rewritten(stall, bad, name, change)
    else:
        bad.write_bytes(stall.read_bytes()[:5000])
    assert main(["explain", str(bad), "--plot", str(tmp_path / "a.png")]) == 2
    assert words in capsys.readouterr().err


def test_a_failed_save_leaves_the_old_file(stall, tmp_path):
    (tmp_path / "a.flight").write_text("old")
    with pytest.raises(TypeError):
        write_flight(
            replace(read_flight(stall), budget={"margin": object()}), tmp_path / "a.flight"
        )
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a.flight", "old")]
