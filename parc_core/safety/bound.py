"""The bound on the tracking error of any reference that keeps to the drive's limits.

Each piece continues the reference, so the error is never reset. The bound grows with the reference's
recent *efforts* (see `MotionModel.efforts`), so a robot that goes gently needs less room. It grows with their
squares too, since a drive that saturates errs out of all proportion. The error that is measured as a piece is
planned is one of them, so a robot is not charged for what the worst robot might have gathered before.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array


@dataclass(frozen=True, eq=False)
class TrackingBound:
    """Bounds on the error along the heading, across it and in yaw, in metres and radians."""

    at_rest: Array  # (3,)
    growth: Array  # (terms, 3), none negative

    def at(self, efforts: Array) -> Array:
        """Return the bounds (..., steps, 3) of a reference's steps, given their efforts."""
        return np.asarray(self.at_rest + terms_of(efforts) @ self.growth)


def terms_of(efforts: Array) -> Array:
    """Return the efforts and their squares. A step takes the next one's if more: a quick robot acts early."""
    terms = np.concatenate([efforts, efforts], axis=-1)
    most, squares = terms[..., : efforts.shape[-1]], terms[..., efforts.shape[-1] :]
    np.maximum(efforts[..., :-1, :], efforts[..., 1:, :], out=most[..., :-1, :])
    np.square(most, out=squares)  # In place, since a calibration's are megabytes.
    return terms
