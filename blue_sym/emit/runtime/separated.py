"""A kernel that is factors(t)' matrix factors(s) for t <= s."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from blue_sym.emit.runtime.checks import Array, _require
from blue_sym.emit.runtime.precise import _number, _settled

_SINGULAR = "The kernel is singular, or not real, at these times and parameter values."


def _factor_table(factors: Callable[..., Any], t: Array, parameters: Mapping[str, Any]) -> Array:
    """In floats, with the shape (derivative order, factor, *t.shape)."""
    with np.errstate(all="ignore"):
        rows = factors(np.float64, t, **parameters)
    return np.array([np.broadcast_arrays(t, *row)[1:] for row in rows], dtype=float)


def _separated(
    factors: Callable[..., Any],
    matrix: Callable[..., Any],
    t: Array,
    s: Array,
    i: int,
    j: int,
    parameters: Mapping[str, Any],
) -> Array:
    """K^(i,j): in floats, and again with more digits where those cancel or overflow."""
    times, index = np.unique([np.minimum(t, s), np.maximum(t, s)], return_inverse=True)
    early, late = index.reshape(2, -1)
    first, second = np.where(t <= s, i, j), np.where(t <= s, j, i)
    table = _factor_table(factors, times, parameters).swapaxes(1, 2)
    _require(
        max(i, j) < len(table), f"This kernel has formulas for i and j up to {len(table) - 1}."
    )
    weights = _settled(lambda **values: [matrix(**values)], parameters, _SINGULAR)[0]
    with np.errstate(all="ignore"):
        right = table[second, late]
        values = ((table @ weights)[first, early] * right).sum(axis=1)
        sizes = ((abs(table) @ abs(weights))[first, early] * abs(right)).sum(axis=1)
        is_huge = ~(abs(table).max(axis=(0, 2)) < 1e140)
        redo = np.flatnonzero(
            ~(sizes / 500 <= abs(values)) | np.isinf(sizes) | is_huge[early] | is_huge[late]
        )

    def precisely(**values: Any) -> list[list[Any]]:
        used = {*early[redo], *late[redo]}
        rows = {k: np.array(factors(_number, _number(times[k]), **values), object) for k in used}
        weights = np.array(matrix(**values), object)
        left = {
            (k, n): rows[k][n] @ weights for k, n in {*zip(early[redo], first[redo], strict=True)}
        }
        return [[left[early[k], first[k]] @ rows[late[k]][second[k]] for k in redo]]

    if len(redo):
        values[redo] = _settled(precisely, parameters, _SINGULAR)[0]
    return values


def _require_positive_definite(
    kernel: Callable[..., Array],
    white: Callable[..., Any],
    A: float,
    B: float,
    parameters: Mapping[str, Any],
) -> None:
    t = np.linspace(A, B, 25)
    first, second = np.meshgrid(t, t)
    matrix = kernel(first.ravel(), second.ravel(), 0, 0, parameters).reshape(first.shape)
    matrix += np.eye(len(t)) * white(t, **parameters) * len(t) / (B - A)
    scale = np.sqrt(abs(matrix.diagonal()) + 1e-5 * abs(matrix).max())
    _require(
        not np.isfinite(scale).all()
        or np.linalg.eigvalsh(matrix / scale / scale[:, None])[0] > -1e-10,
        "The kernel is not positive definite on the interval, for these parameter values.",
    )
