"""Reading the recordings that are named to `parc errors`, whatever their kind."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.io.recordings import RolloutFolder, read_log
from parc_core.io.rollout_bag import read_bag
from parc_core.io.run_bag import read_tracked_bag
from parc_core.navigation.excess import needed_at_rest
from parc_core.robots import RobotModel
from parc_core.robots.turtlebot3.wheeled import WheeledModel
from parc_core.tracking.recorded import Recording
from parc_core.world.senses import Drift


def read_recordings(
    arguments: argparse.Namespace, model: RobotModel, drift: Drift
) -> tuple[list[Recording], Array]:
    """Return the rollouts of plans and legs, and the bounds (N, 2) that metres of the closed loop need."""
    rollouts: list[Recording] = []
    metres: list[Array] = []
    for path in arguments.recordings:
        if RolloutFolder.holds_rollouts(path):
            rollouts += RolloutFolder(path, model).read()
        elif os.path.isdir(path) or path.suffix.lower() in (".mcap", ".db3"):
            found, left_out = read_bag(path, model, arguments.odom, arguments.truth)
            needed = _closed_loop(path, arguments, model, drift)
            rollouts += found
            metres += list(needed)
            print(
                f"{path}: read {len(found):,} plans and legs, and {len(needed):,} m of the closed "
                f"loop. {left_out:,} other runs had no finished plan or leg."
            )
        else:
            rollouts += read_log(path, model)
    # A rollout given twice is no fresh evidence.
    distinct = list({rollout.deviation.tobytes(): rollout for rollout in rollouts}.values())
    pieces = list({metre.tobytes(): metre for metre in metres}.values())
    if repeats := len(rollouts) + len(metres) - len(distinct) - len(pieces):
        print(f"Left out {repeats:,} rollouts whose errors repeat another's exactly.")
    if not (distinct or pieces):
        raise InputError("the recordings hold no finished run")
    return distinct, np.reshape(pieces, (-1, 2))


def _closed_loop(
    path: Path, arguments: argparse.Namespace, model: RobotModel, drift: Drift
) -> Array:
    if not isinstance(model, WheeledModel):
        return np.zeros((0, 2))
    record, truth = read_tracked_bag(path, arguments.odom, arguments.truth)
    try:
        return needed_at_rest(record, truth, model, drift)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
