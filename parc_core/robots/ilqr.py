"""Iterative LQR tracking, for a batch of references at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from parc_core.arrays import Array
from parc_core.reach.affinize import jacobian
from parc_core.robots.integrate import Dynamics, integrate, midpoint_step

_STEP_SIZES = np.array([1.0, 0.5, 0.15, 0.03])
_SUBSTEPS = 4


@dataclass(frozen=True)
class ILQR:
    """Minimises the weighted squares of the error from a reference and of the inputs.

    The dynamics take inputs about their resting value, and apply any limit smoothly.
    """

    step: float = 0.05
    iterations: int = 8
    position_weight: float = 1000.0
    other_weight: float = 0.1
    input_weight: float = 0.05

    def track(
        self, dynamics: Dynamics, reference: Array, inputs: int, keep: int
    ) -> tuple[Array, Array]:
        """Follow references (N, knots, n), one `step` apart, from their first states.

        The first two states are the position. The policy then runs on a finer integration than the
        one it was optimised on. Returns times and the first `keep` states.
        """
        count, knots, size = reference.shape
        weights = np.array([self.position_weight] * 2 + [self.other_weight] * (size - 2))
        states = reference
        controls = np.zeros((count, knots - 1, inputs))
        cost = np.full(count, np.inf)
        gains = np.zeros((count, knots - 1, inputs, size))
        # The first pass linearises about the reference itself, so it is a time-varying LQR.
        for _ in range(self.iterations):
            shifts, feedback = self._backward(dynamics, states, controls, reference, weights)
            tried, applied = self._forward(dynamics, states, controls, shifts, feedback)
            costs = ((tried - reference) ** 2 @ weights).sum(axis=2) + self.input_weight * (
                applied**2
            ).sum(axis=(2, 3))
            best = (np.nan_to_num(costs, nan=np.inf).argmin(axis=0), np.arange(count))
            better = costs[best] < cost
            cost = np.where(better, costs[best], cost)
            gains[better] = feedback[better]
            states = np.where(better[:, None, None], tried[best], states)
            controls = np.where(better[:, None, None], applied[best], controls)

        held = controls[:, 0]

        def policy(time: float, now: Array) -> Array:
            nonlocal held
            at, part = divmod(round(time / self.step * _SUBSTEPS), _SUBSTEPS)
            if part == 0:
                held = controls[:, at] + np.einsum("nij,nj->ni", gains[:, at], now - states[:, at])
            return held

        return integrate(
            dynamics, policy, reference[:, 0], (knots - 1) * self.step, self.step / _SUBSTEPS, keep
        )

    def _backward(
        self, dynamics: Dynamics, states: Array, controls: Array, reference: Array, weights: Array
    ) -> tuple[Array, Array]:
        """Return the change of input and the feedback gain that a quadratic model of the cost gives."""
        count, steps, inputs = controls.shape
        size = states.shape[2]
        shifts = np.empty_like(controls)
        feedback = np.empty((count, steps, inputs, size))
        error = (states - reference) * weights
        slope = error[:, -1, :, None]
        curvature = np.diag(weights)
        stage = np.diag([*weights, *[self.input_weight] * inputs])

        def advance(joint: Array) -> Array:
            return midpoint_step(dynamics, joint[..., :size], joint[..., size:], self.step)

        for at in reversed(range(steps)):
            linear = jacobian(advance, np.hstack([states[:, at], controls[:, at]]))
            back = linear.swapaxes(1, 2)
            gradient = (
                np.hstack([error[:, at], self.input_weight * controls[:, at]])[..., None]
                + back @ slope
            )
            hessian = stage + back @ curvature @ linear
            mixed = hessian[:, size:, :size]
            answer = -np.linalg.solve(
                hessian[:, size:, size:], np.concatenate([gradient[:, size:], mixed], axis=2)
            )
            shifts[:, at] = answer[..., 0]
            feedback[:, at] = answer[..., 1:]
            change = mixed.swapaxes(1, 2) @ answer
            slope = gradient[:, :size] + change[..., :1]
            curvature = hessian[:, :size, :size] + change[..., 1:]
            curvature = (curvature + curvature.swapaxes(1, 2)) / 2
        return shifts, feedback

    def _forward(
        self, dynamics: Dynamics, states: Array, controls: Array, shifts: Array, feedback: Array
    ) -> tuple[Array, Array]:
        """Roll out the new policy at each step size: states and inputs, (sizes, N, ...)."""
        tried = [np.broadcast_to(states[:, 0], (len(_STEP_SIZES), *states[:, 0].shape))]
        applied = []
        for at in range(controls.shape[1]):
            correction = np.einsum("nij,snj->sni", feedback[:, at], tried[-1] - states[:, at])
            applied.append(
                controls[:, at] + _STEP_SIZES[:, None, None] * shifts[:, at] + correction
            )
            tried.append(midpoint_step(dynamics, tried[-1], applied[-1], self.step))
        return np.stack(tried, axis=2), np.stack(applied, axis=2)


def saturate(values: Array, limit: float) -> Array:
    """Limit values smoothly, so that the optimiser still sees a slope near the limit."""
    return values / np.sqrt(1 + (values / limit) ** 2)
