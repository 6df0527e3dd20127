"""The BLUE for CAR errors, a(D) e = white noise, from a square root of C."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from blue_sym.emit.runtime.checks import _DEPENDENT, _EPSILON, Array, _judge, _require, _routh_rows
from blue_sym.emit.runtime.drift import _Basis
from blue_sym.emit.runtime.result import Blue, Trajectory, _apply_measure

# For the constants: where it is longer than a float, it absorbs cancellation.
_number = np.longdouble
_NUMBER_EPSILON = float(np.finfo(_number).eps)


def _widened(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value * _number(1) for name, value in parameters.items()}


def _evaluated(
    formulas: Callable[..., Mapping[str, Any]], inputs: Mapping[str, Any]
) -> dict[str, Any]:
    zero = np.zeros(np.broadcast_shapes(*map(np.shape, inputs.values())))
    values = formulas(**_widened(inputs))
    return {name: (np.real(value) + zero).astype(float) for name, value in values.items()}


def _tables(formulas: Sequence[Callable[..., Any]], inputs: Mapping[str, Any]) -> list[Any]:
    return [each(**_widened(inputs)) for each in formulas]


def _triangle(columns: Array) -> Array:
    return np.asarray(np.linalg.qr(columns, mode="r"))


def _whitening(a: Sequence[Any], variance: Any) -> tuple[Array, float]:
    """Rows that take derivatives 0 .. p of the errors to independent terms of unit variance.

    The first is a(D) / sigma, which leaves white noise. The others, the polynomials of Routh's
    table, whiten the state at A. Also return the relative error that the table may have.
    """
    p, a = len(a) - 1, [c.real for c in a]
    rows, noise = _routh_rows(a), variance.real
    table = np.zeros((p + 1, p + 1, *np.broadcast(*a, noise).shape))
    scale, growth = noise**-0.5, 1.0
    for k, coefficient in enumerate(a):
        table[0, p - k] = coefficient * scale
    for k in range(1, p + 1):
        factor = scale * (2 * rows[k - 1][0] / rows[k][0]) ** 0.5
        for index, coefficient in enumerate(rows[k]):
            table[k, p - k - 2 * index] = coefficient * factor
        if 1 < k < p:
            growth = growth * rows[k - 2][1] / rows[k][0]
    error = _NUMBER_EPSILON * float(np.max(growth)) if p > 2 else 0.0
    return table.transpose(*range(2, table.ndim), 0, 1), error


def _stationary_blue(
    basis: _Basis,
    a: Sequence[Any],
    variance: Any,
    constants: Callable[[], Mapping[str, Any]],
    density: Callable[..., Any],
    atoms: Callable[..., Any],
) -> Blue:
    """C = int (a(D) f)(a(D) f)' / sigma^2 + the term of the initial state. It is never inverted."""
    table, table_error = _whitening(a, variance)
    shape, count = table.shape[:-2], table.shape[-1]
    panels, jets = basis.resolved(count)
    m, initial = jets.shape[1], jets[:, :, 0, 0]
    weighted = (jets * np.sqrt(panels.weights)).reshape(count, m, -1)
    if shape:
        # Compress the nodes once for all parameter sets.
        weighted = _triangle(weighted.reshape(count * m, -1).T).T.reshape(count, m, -1)
    inner = (table[..., 0, :] @ weighted.reshape(count, -1)).reshape(*shape, m, -1)
    columns = np.concatenate([(table[..., 1:, :] @ initial).swapaxes(-1, -2), inner], axis=-1)
    upper = _triangle(columns.swapaxes(-1, -2))
    _require(upper.shape[-2] == m and upper.diagonal(0, -2, -1).all(), _DEPENDENT)
    root = np.linalg.inv(upper)
    # Rounding in each column, before any cancellation, as the inverse magnifies it.
    norms = np.sqrt((weighted * weighted).sum(axis=-1))
    sizes = abs(table[..., 0, :]) @ norms + abs(table[..., 1:, :]).max(axis=-2) @ abs(initial)
    _judge((2 * _EPSILON + table_error) * (sizes[..., None] * abs(root)).sum(axis=-2).max())

    mixing = np.eye(m) if basis.mixing is None else basis.mixing.astype(float)
    outer = root
    if basis.unmixing is not None:
        outer, upper = basis.unmixing.astype(float).T @ root, upper @ mixing.T
    orders, later = 2 * count - 1, list[Any]()

    def smooth_parts() -> list[Any]:
        """The constants, and panels for twice the derivatives that C needs. This checks those."""
        if not later:
            later.extend([constants(), basis.resolved(orders)[0]])
        return later

    def spread(axes: int) -> dict[str, Any]:
        known = smooth_parts()[0]
        return {name: np.reshape(value, (*shape, *[1] * axes)) for name, value in known.items()}

    def density_of(jets: Array, matrix: Array) -> Array:
        values = density(spread(2), jets.reshape(len(jets), m, -1))
        return (matrix @ values).reshape(*shape, *jets.shape[1:])

    def atoms_of(matrix: Array) -> Array:
        ends = basis.at(np.array([basis.A, basis.B]), orders - 1)
        weights = np.array(atoms(spread(1), ends[..., 0], ends[..., 1]))
        return np.moveaxis(weights, (0, 1), (-3, -2)) @ matrix.swapaxes(-1, -2)[..., None, :, :]

    def estimate(y: Trajectory) -> Array:
        matrix, start = outer @ root.swapaxes(-1, -2), smooth_parts()[1]
        return _apply_measure(
            y, lambda x: density_of(basis.on(x, orders), matrix), atoms_of(matrix), start
        )

    return Blue(
        outer @ outer.swapaxes(-1, -2),
        upper.swapaxes(-1, -2) @ upper,
        lambda: atoms_of(mixing),
        lambda t: density_of(basis.at(t, orders), mixing),
        estimate,
    )
