"""Ends where the errors vanish. The constants have poles there, so the ends are nudged inwards.

The limit is right only if the derivatives move with the end, and are consistent beyond the digits
of a float, and if the atoms are moved back.
"""

from collections.abc import Callable, Sequence
from math import factorial
from typing import Any

import numpy as np

from blue_sym.emit.runtime.checks import _EPSILON, Array
from blue_sym.emit.runtime.precise import _numbers, _solved


def _without_rounding(jets: Array, reach: float) -> Array:
    """There is a row for each order. What is rounding over a distance of `reach` becomes zero."""
    sizes = np.vstack([abs(jets), np.zeros((2, jets.shape[1]))])
    is_noise = sizes[:-2] < 16 * _EPSILON * reach * (sizes[1:-1] + reach * sizes[2:])
    return np.where(is_noise, 0, jets)


def _taylor(step: Any, count: int) -> Array:
    """Takes the derivatives at an end to those a step away."""
    orders = range(count)
    rows = [[step ** (j - k) / factorial(j - k) if j >= k else 0 for j in orders] for k in orders]
    return np.array(rows, object).reshape(count, count)


def _at_nudged_end(
    functions: Array, solutions: Array, jump: Sequence[Any], step: Any, reach: float
) -> list[Array]:
    functions = _numbers(_without_rounding(functions, reach))
    solutions = _consistent(_numbers(solutions), functions, jump) if jump else functions
    return [_taylor(step, len(functions)) @ each for each in (functions, solutions)]


def _error_free(kernel: Callable[..., Array], A: float, B: float, count: int) -> Array:
    """Which derivatives of y have no error: by end and order."""
    ends = np.array([A, B])
    return np.array([kernel(ends, ends, k, k) for k in range(count)]).reshape(count, 2).T == 0


def _finite_weights(weights: Array, is_free: Array, jets: Array, total: Array) -> Array:
    """Weights on error-free values may grow without bound, as in (y(A + h) - y(A))/h.

    Only their `total` on the drift matters, whose `jets` those values are.
    """
    if not np.isfinite(weights[is_free]).all() and np.isfinite(total).all():
        scales = abs(jets).max(axis=0)[:, None] + 1e-300
        weights[is_free] = np.linalg.lstsq(jets.T / scales, total / scales)[0]
    return weights


def _consistent(solutions: Array, functions: Array, jump: Sequence[Any]) -> Array:
    """Move each derivative of x by the least share that makes N x = f exact, to every order."""
    count = len(solutions) - 2 * (len(jump) - 1)
    operator = np.zeros((count, len(solutions)), object)
    for k in range(count):
        operator[k, k : k + 2 * len(jump) : 2] = jump
    residuals = -operator @ solutions
    residuals[:, : functions.shape[1]] += functions[:count]
    for x, residual in zip(solutions.T, residuals.T, strict=True):
        weighted = _numbers(operator) * [abs(complex(value)) ** 2 + 1e-200 for value in x]
        x += weighted.T @ _solved(weighted @ operator.T, residual[:, None])[:, 0]
    return solutions
