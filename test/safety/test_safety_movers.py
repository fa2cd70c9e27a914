"""The shield against movers, judged by an oracle that moves discs along their bounds."""

import numpy as np
import pytest
from shield_rig import NOTHING, Bench, distances, true_poses

from parc_core import InputError, Mover
from parc_core.perception.movers import Movers


def examine(bench, piece, movers):
    gate = bench.shield.open(
        bench.now, bench.pose, np.zeros(3), NOTHING, not bench.trajectory, movers
    )
    return gate.examine(piece)


@pytest.mark.parametrize("name", ["burger", "jackal"])
def test_no_mover_within_its_bound_meets_a_robot_that_is_still_moving(name):
    rng = np.random.default_rng(0)
    gaps, refused = [], 0
    for _ in range(12):
        bench = Bench(name, rng.uniform(-3, 3, 3))
        bench.cruise(*rng.uniform(-1, 1, 2) * bench.limits.top, cycles=3)
        bench.open()
        piece = bench.wild_piece(rng)
        trajectory = bench.preview(piece)
        times, places, yaws = true_poses(trajectory, bench.now, bench.robot, rng, 8)
        moves = np.abs(np.diff(trajectory.states, axis=0)).max(axis=1) > 1e-9
        stops = trajectory.stamp + trajectory.time[1:][moves].max()
        counts = (times >= bench.gate.begins) & (times <= stops)
        for _ in range(25):
            velocity = rng.uniform(0, 2) * np.exp(2j * np.pi * rng.random())
            sample = rng.choice(np.flatnonzero(counts))
            aside = rng.uniform(0.2, 1.5) * np.exp(2j * np.pi * rng.random())
            stamp = bench.now - rng.uniform(0, 0.3)
            start = places[0, sample] + aside - velocity * (times[sample] - stamp)
            radius, straying = rng.uniform(0, 0.3, 2)
            mover = Mover(
                [start.real, start.imag], [velocity.real, velocity.imag], radius, straying
            )
            verdict, _ = examine(bench, piece, Movers.of(stamp, [mover]))
            refused += not verdict.is_safe
            for late in (0.0, 0.1) if verdict.is_safe else ():
                age = times + late - stamp
                apart = distances(
                    bench.robot.footprint, places - start - velocity * age, yaws, np.zeros(1)
                )
                gaps.append((apart[..., 0] - radius - straying * age)[:, counts].min())
    assert 0 < min(gaps) < 0.1
    assert 50 < refused < 250


def test_a_mover_that_comes_after_the_stop_refuses_nothing():
    bench = Bench("burger")
    piece = bench.open().piece_toward(0.2, 0.0, 0.3)
    for metres, is_safe in ((2.0, True), (1.0, False)):
        movers = Movers.of(bench.now, [Mover([metres, 0], [-1, 0], 0.2, 0.0)])
        assert examine(bench, piece, movers)[0].is_safe == is_safe


def test_a_robot_may_stand_inside_a_mover_but_not_turn():
    bench = Bench("burger")
    situation = bench.open()
    movers = Movers.of(bench.now, [Mover([0.3, 0])])
    assert examine(bench, np.zeros((3, 2)), movers)[0].is_safe
    assert "moves" in examine(bench, situation.piece_toward(0.0, 0.5), movers)[0].objection


@pytest.mark.parametrize(("velocity", "must_stop"), [((0, -1), True), ((0, 1), False)])
def test_what_was_committed_is_dropped_for_a_mover_that_turns_toward_it(velocity, must_stop):
    bench = Bench("burger")
    bench.cruise(0.2, 0.0)
    mover = Mover(bench.pose[:2] + [0.2, 1.0], velocity, 0.1, 0.0)
    bench.shield.stop_for_movers(bench.now, Movers.of(bench.now, [mover]))
    assert bench.shield.must_stop == must_stop


@pytest.mark.parametrize(
    "arguments",
    [
        ([0],),
        ([0, np.nan],),
        ("here",),
        ([0, 0], [1e3, 0]),
        ([0, 0], [0, 0], -1),
        ([0, 0], [0, 0], 1, [1, 2]),
    ],
)
def test_a_bad_mover_is_refused(arguments):
    with pytest.raises(InputError, match="mover's"):
        Mover(*arguments)
