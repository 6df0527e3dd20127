"""Solve N x = f through first-order filters, one from each end for each rate of a layer."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from blue_sym.emit.runtime.checks import Array, _require
from blue_sym.emit.runtime.panels import _LEGENDRE, _NODES, _TO_SERIES, _WEIGHTS, _Panels
from blue_sym.emit.runtime.precise import _digits, _number


def _upwind_derivative() -> Array:
    """Differentiation at the nodes, with the jump from the panel before. Stable for any rate."""
    top, gaps = _LEGENDRE[:, -1], _NODES[:, None] - _NODES + np.eye(len(_NODES))
    matrix = top[:, None] / top / gaps
    matrix -= np.diag(matrix.sum(axis=1))
    matrix[0, 0] += 1 / _WEIGHTS[0]
    return matrix


def _layer_rates(coefficients: Sequence[float]) -> list[Any]:
    """The mu with N(mu) = 0, slowest first. Coefficients are those of z^0, z^2, ..."""
    falling = np.trim_zeros(np.array(coefficients[::-1]), "b")
    with _digits(120):
        # Weierstrass's iteration gives small roots their digits beside large ones.
        squares = [
            _number(x * (1 + 1e-7 * (k + 1) * (1 + 2j))) for k, x in enumerate(np.roots(falling))
        ]
        for _ in range(400):
            is_settled = True
            for k, x in enumerate(squares):
                step = _number(0)
                for coefficient in falling:
                    step = step * x + coefficient
                step /= prod((x - y for y in squares if y is not x), start=_number(falling[0]))
                squares[k], is_settled = x - step, is_settled and abs(step) * 10**20 <= abs(x)
            if is_settled:
                break
    rates = [np.sqrt(complex(x)) for x in squares]
    _require(
        all(rate.real > 1e-12 * abs(rate) for rate in rates),
        "The spectral density is zero or negative at some frequency, for these parameter values.",
    )
    rates = [rate if abs(rate.imag) > 1e-18 * rate.real else rate.real for rate in rates]
    return sorted([*rates, *[0.0] * (len(coefficients) - len(falling))], key=abs)


def _filtered(jets: Array, rate: Any, lengths: Array, continuity: Array, degree: int) -> Array:
    """The derivatives of a solution of u' + rate u = g, from those of g.

    A slow filter acts on g, and the equation gives the higher derivatives. That would cancel for a
    fast one, which acts on a high derivative instead, and works down. So does any filter, for a
    polynomial up to `degree`: that solution is exact, and is the better start for a weak noise.
    """
    sizes, columns = abs(jets).max(axis=(2, 3)), np.arange(jets.shape[1])
    is_fast = (2 * sizes[1:] <= abs(rate) * sizes[:-1]) & (abs(rate) * lengths.sum() > 2)
    if degree >= 0 and rate:
        is_fast[:, sizes[degree + 1] == 0] = True
    orders = np.minimum(is_fast.cumprod(axis=0).sum(axis=0), continuity)
    source, slope = jets[orders, columns], _upwind_derivative()
    widths, kinds = np.unique(lengths, return_inverse=True)
    inverses = np.linalg.inv(slope + rate * widths[:, None, None] * np.eye(len(slope)))
    values = np.empty(source.shape, np.result_type(source, rate))
    for kind, width in enumerate(widths):
        values[:, kinds == kind] = source[:, kinds == kind] @ inverses[kind].T * width
    carried = inverses[:, :, 0] / _WEIGHTS[0]
    state = np.where(is_fast[0], source[:, 0, 0] / (rate or 1), 0)
    for panel, kind in enumerate(kinds):
        values[:, panel] += state[:, None] * carried[kind]
        state = values[:, panel, -1]
    solution = np.empty(jets.shape, values.dtype)
    solution[orders, columns] = values
    for k in range(len(jets) - 1):
        solution[k + 1, orders <= k] = jets[k, orders <= k] - rate * solution[k, orders <= k]
    for k in reversed(range(orders.max())):
        solution[k, orders > k] = (jets[k, orders > k] - solution[k + 1, orders > k]) / rate
    return solution


def _solutions(
    jets: Array, rates: Sequence[Any], panels: _Panels, continuity: Array, degree: int
) -> Array:
    """Derivatives of x with prod (mu^2 - D^2) x = f, then of a basis of solutions for f = 0.

    Each layer passes through the later filters, which keeps it apart from one of equal rate.
    """
    count = len(jets)
    signs = (-1.0) ** np.arange(count)[:, None, None, None]
    for rate in rates:
        for lengths, distance in (
            (panels.lengths, panels.from_A),
            (panels.lengths[::-1], panels.from_B[::-1, ::-1]),
        ):
            layer = np.array([[(-rate) ** k * np.exp(-rate * distance)] for k in range(count)])
            jets = np.concatenate(
                [_filtered(jets, rate, lengths, continuity, degree), layer], axis=1
            )
            jets, continuity = signs * jets[..., ::-1, ::-1], np.append(continuity + 1, count)
    return jets


def _interpolant(values: Array, panels: _Panels) -> Callable[[Array, Array], Array]:
    """A function of the distances from A and from B."""
    series, length = np.moveaxis(values @ _TO_SERIES, -1, 0), panels.B - panels.A
    starts, ends = panels.from_A[:, 0], panels.from_B[:, -1]

    def value(from_A: Array, from_B: Array) -> Array:
        _require(np.minimum(from_A, from_B) >= -1e-9 * length, "t must lie in [A, B].")
        is_early = from_A < from_B
        before, after = (
            np.searchsorted(starts, from_A, "right") - 1,
            np.searchsorted(-ends, -from_B),
        )
        k = np.clip(np.where(is_early, before, after), 0, len(starts) - 1)
        share = np.where(is_early, from_A - starts[k], ends[k] - from_B) / panels.lengths[k]
        return legendre.legval(2 * share + np.where(is_early, -1, 1), series[:, :, k], tensor=False)

    return value
