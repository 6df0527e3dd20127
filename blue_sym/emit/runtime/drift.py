"""The drift and its derivatives."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import comb, factorial
from typing import Any

import numpy as np

from blue_sym.emit.runtime.checks import _DEPENDENT, _EPSILON, Array, _require, _require_ends
from blue_sym.emit.runtime.panels import _DEGREE, _WEIGHTS, _equal_panels, _Panels, _resolve

Drift = Callable[[Array, int], Any] | Sequence[Any]


class _Basis:
    """Functions g that span the drift: f = mixing @ g, or f = g where `mixing` is None.

    Polynomials are rewritten exactly in powers of t - A, so that 1, t, t^2 keep their digits on an
    interval far from zero.
    """

    def __init__(self, drift: Drift, A: float, B: float) -> None:
        _require(np.ndim(A) == np.ndim(B) == 0, "A and B must be single numbers.")
        self.A, self.B = A, B = float(A), float(B)
        _require_ends(A, B)
        self.mixing: Array | None = None
        self.unmixing: Array | None = None
        self._coefficients: Array | None = None
        # Polynomials are evaluated at t - origin, which needs no rounding of t.
        self._origin: float | None = None
        drift = [drift] if hasattr(drift, "deriv") else drift
        if callable(drift):
            self._function = drift
        elif not (len(drift) and all(hasattr(each, "deriv") for each in drift)):
            raise ValueError("The drift is a function drift(t, k), or a list of numpy polynomials.")
        elif all(_is_plain(each) for each in drift):
            self._take_polynomials([each.coef for each in drift])
        else:
            moved = [type(each)(each.coef, each.domain - A, each.window) for each in drift]
            self._origin, self._function = A, lambda x, k: [each.deriv(k)(x) for each in moved]

    def _take_polynomials(self, rows: list[Array]) -> None:
        coefficients, self._origin = np.zeros((len(rows), max(map(len, rows)))), 0.0
        for k, row in enumerate(rows):
            coefficients[k, : len(row)] = row
        _require(np.isfinite(coefficients).all(), "The drift is not finite.")
        is_near = max(abs(self.A), abs(self.B)) <= 3 * (self.B - self.A)
        if not is_near or np.count_nonzero(coefficients) > len(rows):
            self._origin = self.A
            coefficients, self.mixing, self.unmixing = _rebased(coefficients, self.A)
        self._coefficients = coefficients

    def at(self, t: Array, count: int) -> Array:
        """The first `count` derivatives, the function included: shape (count, m, *t.shape)."""
        return self._jets(t - (self._origin or 0), count)

    def _jets(self, x: Array, count: int) -> Array:
        flat = np.ravel(x)
        if self._coefficients is not None:
            return _polynomial_jets(self._coefficients, flat, count).reshape(count, -1, *x.shape)
        with np.errstate(all="ignore"):
            given = [self._function(flat, k) for k in range(count)]
        _require(hasattr(given[0], "__len__"), "drift(t, k) must return a list of m derivatives.")
        jets = np.empty((count, len(given[0]), len(flat)))
        for k, row in enumerate(given):
            _require(len(row) == jets.shape[1], "drift(t, k) must return m values for every k.")
            for index, value in enumerate(row):
                jets[k, index] = value
        _require(np.isfinite(jets).all(), "The drift, or one of its derivatives, is singular.")
        return jets.reshape(*jets.shape[:2], *x.shape)

    def on(self, panels: _Panels, count: int) -> Array:
        if self._origin is not None:
            return self._jets(panels.from_A + (self.A - self._origin), count)
        rounding = _EPSILON * max(abs(self.A), abs(self.B)) / (self.B - self.A)
        if rounding < 2e-13:
            return self._jets(panels.t, count)
        _require(
            rounding < 1e-3, "The interval holds too few floats. Shift t, or pass polynomials."
        )
        # Far from zero, the nodes are rounded: Taylor's series steps back to where they belong.
        terms = 1 if rounding < 1e-9 else 3
        jets, gap = self._jets(panels.t, count + terms), panels.from_A - (panels.t - self.A)
        steps = (jets[k : k + count] * gap**k / factorial(k) for k in range(1, terms + 1))
        return jets[:count] + sum(steps)

    def reaches(self, panels: _Panels) -> Array:
        """For each end, the distance in t whose rounding the values there may carry."""
        ends, widest = np.array([self.A, self.B]), panels.lengths.max()
        least = widest if self._origin is None else abs(ends - self._origin)
        return np.asarray(np.minimum(np.maximum(abs(ends), least), 1000 * widest))

    def first_panels(self) -> _Panels:
        return _equal_panels(self.A, self.B, 4 if self._origin is None else 1)

    def resolved(self, count: int) -> tuple[_Panels, Array]:
        """Panels that suit the first `count` derivatives, and those derivatives on them."""
        panels = self.first_panels()
        if self._coefficients is not None and self._coefficients.shape[1] <= _DEGREE:
            return panels, self.on(panels, count)
        panels, jets = _resolve(lambda each: self.on(each, count), panels)
        _require_continuous(_continuity(jets, panels), count - 1)
        return panels, jets


def _is_plain(polynomial: Any) -> bool:
    is_power_series = type(polynomial) is np.polynomial.Polynomial
    return is_power_series and polynomial.domain.tolist() == polynomial.window.tolist()


def _polynomial_jets(coefficients: Array, x: Array, count: int) -> Array:
    size = coefficients.shape[1]
    table = np.zeros((count, *coefficients.shape))
    table[:1] = coefficients
    for k in range(1, min(count, size)):
        table[k, :, :-1] = table[k - 1, :, 1:] * np.arange(1, size)
    return table @ np.vander(x, size, increasing=True).T


def _rebased(coefficients: Array, origin: float) -> tuple[Array, Array, Array]:
    """Reduce to echelon form in powers of t - origin. Return it, the mixing and its inverse."""
    m, size = coefficients.shape
    shift = [
        [comb(n, k) * Fraction(origin) ** max(n - k, 0) for k in range(size)] for n in range(size)
    ]
    shifted = np.frompyfunc(Fraction, 1, 1)(coefficients) @ np.array(shift)
    rows, pivots = np.hstack([shifted, np.eye(m, dtype=int).astype(object)]), list[int]()
    for column in range(size):
        done = len(pivots)
        if len(found := np.flatnonzero(rows[done:, column])):
            rows[[done, done + found[0]]] = rows[[done + found[0], done]]
            pivot = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], pivot)
            rows[done] = pivot
            pivots.append(column)
    _require(len(pivots) == m, _DEPENDENT)
    return rows[:, :size].astype(float), shifted[:, pivots], rows[:, size:]


def _continuity(jets: Array, panels: _Panels) -> Array:
    """For each function, how many derivatives in a row are the integral of the next."""
    gaps = jets[:-1, ..., -1] - jets[:-1, ..., 0] - jets[1:] @ _WEIGHTS * panels.lengths
    sizes = abs(jets).max(axis=(2, 3))
    agrees = abs(gaps).max(axis=2) <= 1e-7 * sizes[:-1] + 1e-12 * sizes[1:] * (panels.B - panels.A)
    return agrees.cumprod(axis=0).sum(axis=0)


def _require_continuous(continuity: Array, needed: int) -> None:
    if (order := continuity.min()) < needed:
        raise ValueError(
            f"The drift is too rough, or its derivatives are wrong: derivative {order} of function "
            f"{continuity.argmin() + 1} is not the integral of derivative {order + 1}."
        )
