"""Quadrature: halve panels until a polynomial on each one matches the function."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from blue_sym.emit.runtime.checks import _EPSILON, Array, _warn

_DEGREE = 32
_MAX_PANELS = 3_300_000  # summed over the functions that are sampled together


def _lobatto_nodes() -> Array:
    """On [0, 1]. They include the ends, so no boundary layer can hide from them."""
    slope = legendre.Legendre.basis(_DEGREE).deriv()
    inner = slope.roots().real
    inner -= slope(inner) / slope.deriv()(inner)
    return np.concatenate([[0], (2 + inner - inner[::-1]) / 4, [1]])


_NODES = _lobatto_nodes()
_LEGENDRE = legendre.legvander(2 * _NODES - 1, _DEGREE)
_WEIGHTS = _LEGENDRE[:, -1] ** -2.0 / (_LEGENDRE[:, -1] ** -2.0).sum()
_TO_SERIES = np.linalg.inv(_LEGENDRE).T


class _Panels:
    """Parts of [A, B]. `starts` and `widths` are exact binary fractions of its length."""

    def __init__(self, A: float, B: float, starts: Array, widths: Array) -> None:
        self.A, self.B, self.starts, self.widths = A, B, starts, widths
        self.lengths = (B - A) * widths
        self.weights = self.lengths[:, None] * _WEIGHTS
        self.from_A = ((B - A) * starts)[:, None] + self.lengths[:, None] * _NODES

    @cached_property
    def from_B(self) -> Array:
        gaps = (self.B - self.A) * (1 - self.starts - self.widths)
        return gaps[:, None] + self.lengths[:, None] * _NODES[::-1]

    @cached_property
    def t(self) -> Array:
        return np.where(self.from_A < self.from_B, self.A + self.from_A, self.B - self.from_B)

    def halves(self, chosen: Array) -> _Panels:
        starts, widths = self.starts[chosen], self.widths[chosen] / 2
        return _Panels(self.A, self.B, np.append(starts, starts + widths), np.tile(widths, 2))


def _equal_panels(A: float, B: float, count: int) -> _Panels:
    return _Panels(A, B, np.arange(count) / count, np.full(count, 1 / count))


def _tails(values: Array) -> Array:
    """The size of the last Legendre coefficients on each panel."""
    return abs(values @ _TO_SERIES[:, -4:]).max(axis=-1)


def _resolve(
    function: Callable[[_Panels], Array], panels: _Panels, floor: ArrayLike = 0.0
) -> tuple[_Panels, Array]:
    """Return panels in order, and the function on them, with the shape (..., panels, nodes).

    `floor` is a size beside which rounding does not matter, for a function that may cancel to zero.
    """
    kept: list[tuple[Array, Array, Array]] = []
    mass = np.ravel(floor)
    while True:
        values = function(panels)
        rows = values.reshape(-1, *values.shape[-2:])
        sizes, tails = abs(rows), _tails(rows)
        # Where many panels are needed, rounding in t is noise of about this share.
        rough = tails > 128 * _EPSILON * len(panels.widths) * sizes.max(axis=2)
        if not (kept or rough.any()):
            return panels, values
        masses = sizes[..., 1:-1] @ _WEIGHTS[1:-1] * panels.widths
        matters = tails * panels.widths > _EPSILON / 2 * (mass + masses.sum(axis=1))[:, None]
        split = (rough & matters).any(axis=0)
        count = sum(len(each[0]) for each in kept) + len(split) + split.sum()
        if split.any() and (
            count * len(rows) > _MAX_PANELS or panels.widths[split].min() <= _EPSILON
        ):
            _warn("Quadrature has not converged: the integrand is singular, rough or too fast.")
            split[:] = False
        kept.append((panels.starts[~split], panels.widths[~split], values[..., ~split, :]))
        mass = mass + masses[:, ~split].sum(axis=1)
        if not split.any():
            starts, widths = (np.concatenate([each[k] for each in kept]) for k in (0, 1))
            order = starts.argsort()
            values = np.concatenate([each[2] for each in kept], axis=-2)[..., order, :]
            return _Panels(panels.A, panels.B, starts[order], widths[order]), values
        panels = panels.halves(split)
