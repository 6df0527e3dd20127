"""A stationary kernel, by divided differences: they do not cancel at close rates."""

import decimal
from collections.abc import Sequence
from decimal import Decimal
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
    weights = _residue_weights(roots, [*spectrum[1], *[0] * (i + j)])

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


def _residue_weights(roots: Array, numerator: Sequence[Any]) -> Array:
    """The divided differences of numerator(z) / a(-z) at the last 1, 2, ... roots, longest first.

    They cancel in floats, so they take decimals. Complex factors are 2 by 2 matrices.
    """
    size, decimals = len(roots), np.frompyfunc(Decimal, 1, 1)
    factors: Any = decimals([[[z.real, z.imag], [-z.imag, z.real]] for z in roots])
    start, weights = np.zeros((2, size + 1, 2), object)
    start[size - 1, 0] = 1
    with decimal.localcontext(decimal.Context(prec=80)):
        for factor in factors:
            for k in reversed(range(size)):
                pole = factors[k] + factor
                start[k] = -(start[k] + start[k + 1]) @ pole.T / (pole[0] @ pole[0])
        for coefficient in numerator:
            weights[:-1] = (weights[:-1, None] @ factors)[:, 0] + weights[1:]
            weights += Decimal(complex(coefficient).real) * start
    real, imaginary = weights[:-1].astype(float).T
    return np.asarray(real + 1j * imaginary if imaginary.any() else real)
