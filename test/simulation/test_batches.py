"""Simulating many plans at once."""

from dataclasses import replace

import numpy as np
import oracle

from parc_core import load_scenario, plan
from parc_core.cli import sweep
from parc_core.parallel import Workers
from parc_core.simulation.tracked import batches

GAP = load_scenario("gap")
STARTS = np.array([[-0.5, 0, 0], [0, 0.3, 0], [-0.5, 0.3, 2], [-0.55, 0, 0], [-0.45, 0, 0]])


def test_plans_are_batched_by_their_times_and_refusals_are_left_out():
    plans = [plan(replace(GAP, start=start)) for start in STARTS]
    assert sorted(batches(plans, 64)) == [[0, 3, 4], [2]]
    assert sorted(batches(plans, 2)) == [[0, 3], [2], [4]]


def test_each_start_of_a_sweep_gets_the_run_of_its_own_plan(monkeypatch):
    model, sizes = type(GAP.robot.model), []
    track = model.track

    def counted(self, plans, rng):
        sizes.append(len(plans.states))
        return track(self, plans, rng)

    monkeypatch.setattr(model, "track", counted)
    monkeypatch.setattr(sweep, "_STARTS_A_BLOCK", 4)
    answers = list(sweep.simulate_each(plan, GAP, STARTS, Workers(1), seed=0))
    assert sorted(sizes) == [1, 1, 2]
    assert [run is None for _, run in answers] == [False, True, False, False, False]
    for start, (_, run) in zip(STARTS, answers, strict=True):
        if run:
            assert np.abs(run.states[0] - start).max() < 0.02
            assert run.within_bound
            assert oracle.arrives_untouched(GAP, run.states[::5])
