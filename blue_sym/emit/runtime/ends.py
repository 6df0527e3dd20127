"""Derivatives at an end that was nudged, because the errors vanish there.

The constants then have poles, and the limit is right only if the derivatives move with the end,
and are consistent beyond the digits of a float.
"""

from collections.abc import Sequence
from math import factorial
from typing import Any

import numpy as np

from blue_sym.emit.runtime.checks import _EPSILON, Array
from blue_sym.emit.runtime.precise import _numbers, _solved


def _at_nudged_end(
    functions: Array, solutions: Array, jump: Sequence[Any], step: Any, reach: float
) -> list[Array]:
    """Both have a row for each order. What is rounding over a distance of `reach` becomes zero."""
    sizes = np.vstack([abs(functions), np.zeros((2, functions.shape[1]))])
    is_noise = sizes[:-2] < 16 * _EPSILON * reach * (sizes[1:-1] + reach * sizes[2:])
    functions = _numbers(np.where(is_noise, 0, functions))
    solutions = _consistent(_numbers(solutions), functions, jump) if jump else functions
    orders = range(len(functions))
    taylor = [[step ** (j - k) / factorial(j - k) if j >= k else 0 for j in orders] for k in orders]
    return [np.array(taylor) @ each for each in (functions, solutions)]


def _consistent(solutions: Array, functions: Array, jump: Sequence[Any]) -> Array:
    """Move each derivative of x by the least share that makes N x = f, and its derivatives, exact."""
    count = len(solutions) - 2 * (len(jump) - 1)
    operator = np.zeros((count, len(solutions)), object)
    for k in range(count):
        operator[k, k : k + 2 * len(jump) : 2] = jump
    residuals = -operator @ solutions
    residuals[:, : functions.shape[1]] += functions[:count]
    for x, residual in zip(solutions.T, residuals.T, strict=True):
        weighted = operator * [abs(complex(value)) ** 2 + 1e-200 for value in x]
        x += weighted.T @ _solved(weighted @ operator.T, residual[:, None])[:, 0]
    return solutions
