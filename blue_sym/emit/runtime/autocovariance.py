"""A stationary kernel, by divided differences: they do not cancel at close rates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from blue_sym.emit.runtime.checks import Array


def _autocovariance(
    factors: Sequence[Sequence[Any]], spectrum: Sequence[Sequence[Any]], lag: Array, i: int, j: int
) -> Array:
    """K^(i,j) at lag = s - t, for the spectral density n(z) / (a(z) a(-z)) of `spectrum`.

    a is the product of `factors`. Coefficients fall in degree. The sum of residues at the roots of
    a is the corner of a function of the bidiagonal matrix with those roots.
    """
    roots: Array = np.concatenate([np.roots([complex(c) for c in factor]) for factor in factors])
    roots = (roots if roots.imag.any() else roots.real)[np.argsort(-abs(roots))]
    size = len(roots)
    matrix = np.diag(roots) + np.eye(size, k=1)
    start = np.eye(size, dtype=matrix.dtype)[-1]
    for root in roots:
        for k in reversed(range(size)):
            start[k] = -(start[k] + start[k + 1 : k + 2].sum()) / (roots[k] + root)
    weights = np.zeros_like(start)
    for coefficient in [*spectrum[1], *[0] * (i + j)]:
        weights = matrix @ weights + complex(coefficient).real * start

    step = 2.0 ** -np.ceil(np.log2(2 * abs(roots).max()))
    taylor = [np.eye(size)]
    for k in range(1, size + 18):
        taylor.append(taylor[-1] @ matrix * (step / k))
    fraction, whole = np.modf(np.minimum(abs(lag), 1e4 / abs(roots.real).min()) / step)
    steps, index = np.unique(whole, return_inverse=True)
    rows, power = (
        np.tile(np.eye(size, dtype=matrix.dtype)[0], (len(steps), 1)),
        np.sum(taylor, axis=0),
    )
    while steps.any():
        # Squaring alone would lose the slow rates beside a fast one.
        np.fill_diagonal(power, np.exp(roots * step))
        steps, is_odd = np.divmod(steps, 2)
        rows[is_odd == 1] = rows[is_odd == 1] @ power
        power, step = power @ power, 2 * step
    values = np.zeros(len(lag))
    for term in reversed(taylor):
        values = values * fraction + (rows @ (term @ weights)).real[index]
    return values * np.where(lag >= 0, (-1) ** i, (-1) ** j)
