"""Expert plans: plans that reach the goal, obstacles or not, and so name useful mode sequences."""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.reach.pwa import PWASystem
from parc_core.sets import Polytope

_ROUNDS = 2
_LEAST_PARENTS = 12


def find_mode_sequences(system: PWASystem, start: Array, guesses: Array, goal: Polytope) -> Array:
    """Return the mode sequences (S, steps) of plans from `start` that end in or nearest the goal.

    `guesses` (N, parameters) are tried first. Each later round tries as many again, around those
    that did best and along the differences between them, which follows thin sets of parameters.
    """
    rng = np.random.default_rng(0)
    tried = guesses[:0]
    misses = np.zeros(0)
    sequences = np.zeros((0, len(system.steps)), dtype=int)
    for _ in range(1 + _ROUNDS):
        states, modes = system.rollout(
            np.column_stack([np.tile(start, (len(guesses), 1)), guesses])
        )
        valid = (modes >= 0).all(axis=1)
        miss = (states[valid, -1, : goal.dimension] @ goal.normals.T - goal.offsets).max(
            axis=1, initial=0.0
        )
        tried = np.vstack([tried, guesses[valid]])
        misses = np.append(misses, miss)
        sequences = np.vstack([sequences, modes[valid]])
        best = np.argsort(misses, kind="stable")[
            : max(_LEAST_PARENTS, int(1.2 * (misses == 0).sum()))
        ]
        if not len(best):
            break
        parent, one, other = tried[rng.choice(best, (3, len(guesses)))]
        guesses = parent + rng.uniform(0, 0.7, (len(guesses), 1)) * (one - other)
    return np.array(list(dict.fromkeys(map(tuple, sequences[best].tolist()))), dtype=int)
