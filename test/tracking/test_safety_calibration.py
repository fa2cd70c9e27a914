"""Bounds hold what was measured, and their risks are no lower than the counts allow."""

from dataclasses import replace

import numpy as np
import pytest

from parc_core import InputError, load_robot
from parc_core.robots import Paths
from parc_core.robots.sampling import sample_box, sample_flow, sample_offsets
from parc_core.tracking import ErrorTable, collect
from parc_core.tracking.alignment import clock_offset
from parc_core.tracking.calibrate import calibrate, refutes, rollouts_needed, split_rollouts
from parc_core.tracking.cases import cases
from parc_core.tracking.measure import step_errors, step_maxima
from parc_core.tracking.recorded import Recording, add_pieces, add_recordings
from parc_core.tracking.table import BUILT_IN, Calibration, Source, weakest

BURGER = load_robot("turtlebot3_burger")
MODEL, TABLE = BURGER.model, BURGER.errors
LEG, OTHER_LEG = (f"{leg.name}/0" for leg in MODEL.legs[:2])


def test_the_rollouts_that_an_eps_needs_are_kept_from_the_fit():
    assert (rollouts_needed(0.01, 0.99), rollouts_needed(0.001, 0.95)) == (459, 2995)
    assert (split_rollouts(504, 0.01, 0.99), split_rollouts(11, 0.5, 0.5)) == (45, 10)
    for count, eps in ((503, 0.01), (16, 0.5), (999, 0), (999, 1)):
        with pytest.raises(InputError):
            split_rollouts(count, eps, 0.99)


def test_a_bound_holds_both_batches_and_never_shrinks_to_the_fresh_one():
    fitting = np.array([[[1.0, 20], [0, 10]], [[2, 0], [0, 30]]])
    shape = np.array([[2, 20], [0.1, 30]])
    assert calibrate(fitting, fitting / 2) == pytest.approx(shape)
    assert calibrate(fitting, np.array([[[0, 0], [0.15, 0]]])) == pytest.approx(1.5 * shape)


def test_a_true_eps_is_refuted_at_most_once_in_a_thousand_checks():
    """Of 100 rollouts at 1%, 5 or more are outside 3.4 times in 1,000, and 6 or more 0.53 times."""
    assert [refutes(outside, 100, 0.01) for outside in (5, 6)] == [False, True]
    assert [refutes(outside, 100, 0.01, tests=2) for outside in (6, 7)] == [False, True]


def test_a_step_takes_in_the_samples_at_or_next_outside_its_ends():
    knots, time = np.arange(4.0), np.array([0, 0.5, 0.9, 1.2, 1.6, 2, 2.5, 3, 3.5])
    steps = step_maxima(knots, time, np.eye(9)[:, :, None])[..., 0]
    assert [np.flatnonzero(step).tolist() for step in steps.T] == [
        [0, 1, 2, 3],
        [2, 3, 4, 5],
        [5, 6, 7, 8],
        [7, 8],
    ]


@pytest.mark.parametrize(("time", "value"), [([0.1, 2], 0), ([0, 1.9], 0), ([0, 2], np.nan)])
def test_a_rollout_that_is_cut_short_or_diverges_is_refused(time, value):
    with pytest.raises(InputError, match="rollout"):
        step_maxima(np.arange(3.0), np.array(time), np.full((1, 2, 1), value))


def test_error_is_a_distance_in_position_and_a_wrapped_angle_in_heading():
    plans = Paths(np.array([0.0, 1]), np.array([[[1.0, 2, 3], [3, 2, 3]]]))
    states = np.array([[[1, 2, 3], [2 + 6, 2 - 8, 2.9 - 2 * np.pi], [3, 2, 3]]])
    errors = step_errors(MODEL, plans, Paths(np.array([0, 0.5, 1]), states))
    assert errors[0] == pytest.approx(np.array([[10, 0.1], [0, 0]]))


def test_samples_fill_their_box_and_a_tenth_lie_on_its_edges(rng):
    points = sample_box(np.array([1.0, -4]), np.array([3.0, -1]), 20_000, rng)
    assert (points == [1, -4]).mean(axis=0) == pytest.approx(0.05, abs=0.01)
    assert (points == [3, -1]).mean(axis=0) == pytest.approx(0.05, abs=0.01)
    assert abs(np.corrcoef(points.T)[0, 1]) < 0.03


def test_samples_fill_their_entry_set_and_a_tenth_lie_on_its_edge(rng):
    offsets = sample_offsets(((0, 1), (2,)), 3, np.array([2.0, 3.0]), 20_000, rng)
    for sizes in (np.linalg.norm(offsets[:, :2], axis=1) ** 2 / 4, np.abs(offsets[:, 2]) / 3):
        assert np.isclose(sizes, 1).mean() == pytest.approx(0.1, abs=0.01)
        assert np.median(sizes) == pytest.approx(0.5 / 0.9, abs=0.02)
    assert offsets.mean(axis=0) == pytest.approx(0, abs=0.05)


def test_every_sequence_of_a_leg_is_sampled(rng):
    flow = max((leg.flow for leg in MODEL.legs), key=len)
    parameters = sample_flow(flow, 2000, rng)[1]
    assert parameters.min(axis=0) == pytest.approx(flow.lower.min(axis=0))
    assert parameters.max(axis=0) == pytest.approx(flow.upper.max(axis=0))


@pytest.mark.parametrize("key", ["main", LEG])
def test_a_cases_errors_are_those_of_its_own_plans_tracked(key, monkeypatch):
    def track(_, plans, rng):
        assert isinstance(rng, np.random.Generator)
        return Paths(plans.time, plans.states + [0.03, 0.04, 0.1])

    monkeypatch.setattr(type(MODEL), "track", track)
    ((_, errors),) = collect.simulate_errors(MODEL, [key], 3, [0])
    assert errors == pytest.approx(np.tile([0.05, 0.1], (3, len(TABLE.bounds[key]), 1)))


def test_no_two_batches_cases_or_seeds_share_their_rollouts(monkeypatch):
    monkeypatch.setattr(collect, "_BATCH", 2)
    monkeypatch.setattr(collect, "step_errors", lambda _, plans, __: plans.offsets)
    monkeypatch.setattr(type(MODEL), "track", lambda *_: None)

    def draws(seed):
        return dict(collect.simulate_errors(MODEL, [LEG, OTHER_LEG], 5, seed))

    offsets = np.array([[*draws(seed).values()] for seed in ([0, 1], [0, 2], [1, 1])])
    assert offsets.shape == (3, 2, 5, 3)
    assert len(np.unique(offsets[..., 0])) == 30
    assert np.array_equal(draws([0, 1])[LEG], offsets[0, 0])


@pytest.mark.parametrize("chains", [False, True])
def test_a_collected_table_says_what_it_was_measured_on(chains, monkeypatch):
    def simulate(model, keys, rollouts, seed, *_):
        assert seed == [collect.COLLECTING, 7]
        return [(key, np.ones((rollouts, 3, 2))) for key in keys]

    monkeypatch.setattr(collect, "simulate_errors", simulate)
    table = collect.collect_errors(
        MODEL, rollouts=40, eps=0.1, confidence=0.9, seed=7, chains=chains
    )
    assert table.sources == (Source(BUILT_IN, "each" if chains else "main", 18, 22, 0.1, 0.9, 7),)
    assert set(table.bounds) == (set(cases(MODEL)) if chains else {"main"})
    assert table.model == MODEL.identity()


def test_a_formula_gives_each_step_its_largest_value():
    rising = ErrorTable.from_formula(MODEL, lambda time: time).bounds["main"]
    falling = ErrorTable.from_formula(MODEL, lambda time: np.outer(20 - time, [1, 2])).bounds[
        "main"
    ]
    assert pytest.approx(np.tile([*MODEL.time[1:], MODEL.time[-1]], (2, 1))) == rising.T
    assert falling == pytest.approx(np.outer(20 - MODEL.time, [1, 2]))
    assert (
        replace(BURGER, errors=ErrorTable.from_formula(MODEL, np.ones_like)).errors.calibration(
            ["main"]
        )
        == ()
    )
    for value in (-0.1, np.inf):
        with pytest.raises(InputError, match="finite"):
            ErrorTable.from_formula(MODEL, lambda time, value=value: value + 0 * time)


def test_a_table_fits_no_other_model_and_needs_a_bound_for_each_step():
    other = replace(MODEL, controller=replace(MODEL.controller, along=2.0))
    assert TABLE.mismatch(MODEL) is None
    assert "controller.along = 3.0, not 2.0" in TABLE.mismatch(other)
    main = TABLE.bounds["main"]
    for bounds in ({}, {"main": main[1:]}, {"main": main, "hop": main}):
        with pytest.raises(InputError, match="each step"):
            replace(BURGER, errors=replace(TABLE, bounds=bounds))


def table_with(*sources):
    return replace(TABLE, sources=tuple(Source(*source) for source in sources))


@pytest.mark.parametrize(
    ("name", "covers", "kinds"),
    [
        ("floor", "each", ["main", "legs", "pieces"]),
        ("floor", "main", ["main"]),
        ("floor", "legs", ["legs", "pieces"]),
        ("floor", "pieces", ["pieces"]),
        (BUILT_IN, "main", ["main", "pieces"]),
    ],
)
def test_a_kind_of_plan_needs_rollouts_from_every_source(name, covers, kinds):
    table = table_with(("model", "each", 1, 1, 0.1, 0.9), (name, covers, 1, 1, 0.1, 0.9))
    assert [kind for kind in ("main", "legs", "pieces") if not table.uncovered(kind)] == kinds
    assert replace(BURGER, errors=table).can_chain == ("legs" in kinds)


def test_legs_add_their_chances_and_separate_bounds_add_their_doubts():
    table = table_with(
        ("model", "each", 1, 700, 0.001, 0.99),
        ("floor", "legs", 1, 50, 0.02, 0.995),
        ("floor", "main", 1, 60, 0.03, 0.9),
        ("floor", "pieces", 1, 70, 0.5, 0.5),
    )
    chain = table.calibration([LEG, OTHER_LEG, LEG])
    assert chain == (Calibration("floor", 0.06, 0.995, 50), Calibration("model", 0.003, 0.98, 700))
    assert weakest(chain) == Calibration("floor", 0.06, 0.98, 50)
    assert weakest(chain[::-1]) == weakest(chain)
    assert weakest([chain[0], replace(chain[1], rollouts=9)]).rollouts == 9
    assert table.calibration(["main"])[0] == Calibration("floor", 0.03, 0.9, 60)
    assert table.calibration([str(index) for index in range(200)]) == (
        Calibration("floor", 1, 0.995, 50),
        Calibration("model", 0.2, 0, 700),
    )


def test_a_borrowed_table_names_whose_recordings_it_has():
    lent = table_with((BUILT_IN, "each", 1, 1, 0.1, 0.9), ("floor", "legs", 1, 1, 0.1, 0.9))
    lent = lent.lent_by("burger")
    assert [source.name for source in lent.sources] == [BUILT_IN, "floor (burger)"]
    assert lent.lender == "burger"


def recording(case, position, yaw=0.0):
    end = cases(MODEL)[case].time[-1]
    time = np.linspace(0, end, round(end * 10) + 1)
    return Recording("run", case, time, np.tile([position, 0, yaw], (len(time), 1)))


def test_recordings_never_narrow_a_table_and_replace_only_their_own_source():
    table = table_with(
        *((name, covers, 1, 1, 0.1, 0.9) for name in "ab" for covers in ("main", "legs"))
    )
    for case, covers in (("main", "main"), (LEG, "legs")):
        added = add_recordings(MODEL, table, [recording(case, 1e-6)] * 13, "a", 0.5, 0.75)
        for key, bound in TABLE.bounds.items():
            assert (added.bounds[key] >= bound).all()
            assert added.bounds[key] == pytest.approx(bound, abs=0.005)
        assert added.sources[-1] == Source("a", covers, 11, 2, 0.5, 0.75)
        assert len(added.sources) == 4


def test_recorded_legs_widen_every_leg_and_the_fresh_ones_scale_them_all():
    flat = {key: np.full_like(bound, 0.01) for key, bound in TABLE.bounds.items()}
    runs = [recording(LEG, 0.02, 0.005) for _ in range(10)] + [recording(OTHER_LEG, 0.0, 0.015)]
    runs[3].deviation[1, 0], runs[4].deviation[-1, 0] = 0.05, 0.03
    table = add_recordings(MODEL, replace(TABLE, bounds=flat), runs, "floor", 0.5, 0.5)
    assert table.bounds.pop("main") == pytest.approx(0.01)
    for bound in table.bounds.values():
        assert bound[:-1] == pytest.approx(np.tile([0.075, 0.015], (len(bound) - 1, 1)))
        assert bound[-1] == pytest.approx([0.045, 0.015])


def test_the_last_step_and_the_end_of_a_recorded_leg_widen_apart():
    flat = {key: np.full_like(bound, 0.01) for key, bound in TABLE.bounds.items()}
    runs = [recording(LEG, 0.0) for _ in range(11)]
    runs[0].deviation[-2, 0] = 0.05
    bound = add_recordings(MODEL, replace(TABLE, bounds=flat), runs, "floor", 0.5, 0.5).bounds[LEG]
    assert bound[-2:, 0] == pytest.approx([0.05, 0.01])


def test_recorded_metres_widen_the_pieces_and_the_fresh_ones_scale_both_bounds():
    needed = np.array([[0.02, 0.01]] * 11 + [[0.03, 0.01], [0.01, 0.01]])
    table = add_pieces(TABLE, needed, np.array([0.004, 0.04]), "floor", 0.5, 0.75)
    assert table.pieces == pytest.approx((0.03, 0.06))
    assert table.sources[-1] == Source("floor", "pieces", 11, 2, 0.5, 0.75)
    again = add_pieces(table, needed / 9, np.array([0.004, 0.04]), "rug", 0.5, 0.75)
    assert again.pieces == pytest.approx(table.pieces)


@pytest.mark.parametrize(
    "change",
    [
        {"time": np.array([0, 0.26, *np.arange(0.5, 12, 0.25)])},
        {"time": np.array([0, 0.2, 0.1, *np.arange(0.25, 12, 0.25)])},
        {"case": "hop"},
    ],
)
def test_a_recording_that_could_hide_error_is_refused(change):
    run = replace(recording("main", 0.0), **change)
    with pytest.raises(InputError, match="run: "):
        replace(run, deviation=np.zeros((len(run.time), 3))).step_errors(MODEL)


@pytest.mark.parametrize(
    ("delays", "offset"),
    [
        ([0.02, 0.03, 0.01], 0.0),
        ([0.2, 0.03, 0.1], 0.0),
        ([0.0, -0.2, 0.0, -0.1, 0.025], 0.0),  # heard before the simulator's clock
        ([3.01, 3.0, 3.2], 3.0),
        ([-0.29, -0.3, -0.2], -0.3),
    ],
)
def test_only_a_lasting_offset_of_the_stamps_is_taken_for_another_clock(delays, offset):
    stamps = 100 + np.arange(len(delays))
    assert clock_offset(stamps, stamps + delays) == pytest.approx(offset)
