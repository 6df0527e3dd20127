"""What blue() returns."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blue_sym.emit.runtime.checks import _EPSILON, Array, _require, _warn
from blue_sym.emit.runtime.panels import _Panels, _resolve

Trajectory = Callable[[Array, int], ArrayLike]


class Blue:
    """The BLUE for one drift and interval. The axes of array parameters lead every shape.

    covariance: (m, m), of the estimate.
    information: (m, m), its inverse C. Infinite where part of theta is known without error.
    """

    def __init__(
        self,
        covariance: Array,
        information: Array,
        atoms: Callable[[], Array],
        density: Callable[[Array], Array],
        estimate: Callable[[Trajectory], Array],
    ) -> None:
        self.covariance, self.information = covariance, information
        self._atoms, self._density, self._estimate = atoms, density, estimate

    def __repr__(self) -> str:
        return f"Blue(covariance={self.covariance.tolist()})"

    @cached_property
    def atoms(self) -> Array:
        """The atoms of zeta, (2, Q + 1, m): by end, derivative order and drift function."""
        return self._atoms()

    def density(self, t: ArrayLike) -> Array:
        """The density of zeta, (m, *t.shape)."""
        return self._density(np.asarray(t, dtype=float))

    def estimate(self, y: Trajectory) -> Array:
        """Theta, from a trajectory: y(t, k) is its k-th derivative, for k up to Q."""
        return self._estimate(y)


def _apply_measure(
    y: Trajectory, density: Callable[[_Panels], Array], atoms: Array, panels: _Panels
) -> Array:
    """Integrate y against a measure whose atoms have the shape (..., 2, orders, m)."""

    def observed(t: Array, order: int) -> Array:
        values = np.broadcast_to(np.asarray(y(t.ravel(), order), dtype=float), t.size)
        _require(np.isfinite(values), "The trajectory is not finite on the interval.")
        return values.reshape(t.shape)

    _require(
        np.isfinite(atoms),
        "The weights are infinite where the errors vanish. Shorten the interval a little.",
    )
    ends, terms = np.array([panels.A, panels.B]), []
    for order in range(atoms.shape[-2]):
        terms.append(atoms[..., order, :].swapaxes(-1, -2) * observed(ends, order))
    floor = sum(abs(term).sum(axis=-1) for term in terms) / (panels.B - panels.A)
    panels, products = _resolve(lambda each: density(each) * observed(each.t, 0), panels, floor)
    terms.append((products * panels.weights).reshape(*products.shape[:-2], -1))
    every = np.concatenate(terms, axis=-1)
    estimate = every.sum(axis=-1)
    if (
        _EPSILON * abs(every).sum(axis=-1).max(axis=-1) > 1e-8 * abs(estimate).max(axis=-1)
    ).any() and _EPSILON * abs(every).sum() > 1e-10:
        _warn("The estimate is a small difference of large terms, and has lost digits.")
    return estimate


def _swept(solve: Callable[..., Blue], parameters: Mapping[str, Any]) -> Blue:
    """Solve for each set of values in turn, where parameters are arrays."""
    shape = np.broadcast_shapes(*map(np.shape, parameters.values()))
    if not shape:
        return solve(**parameters)
    arrays = {name: np.broadcast_to(value, shape) for name, value in parameters.items()}
    results = [solve(**{name: x[k] for name, x in arrays.items()}) for k in np.ndindex(shape)]

    def stacked(part: Callable[[Blue], Array]) -> Array:
        parts = np.array([part(result) for result in results])
        return parts.reshape(*shape, *parts.shape[1:])

    return Blue(
        stacked(lambda each: each.covariance),
        stacked(lambda each: each.information),
        lambda: stacked(lambda each: each.atoms),
        lambda t: stacked(lambda each: each.density(t)),
        lambda y: stacked(lambda each: each.estimate(y)),
    )


def _pointwise(
    function: Callable[..., Array],
    t: ArrayLike,
    s: ArrayLike,
    i: int,
    j: int,
    parameters: Mapping[str, Any],
) -> Array:
    """Broadcast a kernel that takes flat times and one set of parameter values."""
    _require(
        i >= 0 and j >= 0 and i == int(i) and j == int(j),
        "i and j must be whole, and not negative.",
    )
    shape = np.broadcast_shapes(*map(np.shape, parameters.values()))
    arrays = {name: np.broadcast_to(value, shape).ravel() for name, value in parameters.items()}
    sets = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    t, s, index = np.broadcast_arrays(np.asarray(t, dtype=float), np.asarray(s, dtype=float), sets)
    _require(np.isfinite(t).all() and np.isfinite(s).all(), "t and s must be finite.")
    values, first, second = np.empty(t.size), t.ravel(), s.ravel()
    groups = index.argsort(axis=None, kind="stable").reshape(sets.size, -1) if t.size else ()
    for k, places in enumerate(groups):
        chosen = {name: x[k] for name, x in arrays.items()}
        values[places] = function(first[places], second[places], int(i), int(j), chosen)
    return values.reshape(t.shape)[()]
