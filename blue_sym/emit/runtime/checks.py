"""Checks on arguments."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

_EPSILON = 2.0**-52
_WARNING_LEVEL = 1e-10  # the estimated relative error above which a result comes with a warning
_DEPENDENT = (
    "The drift functions are linearly dependent on the interval, or the problem is too "
    "ill-conditioned for floats. Remove a function, rescale t, or give blue-derive the numbers."
)


def _require(holds: Any, failure: str) -> None:
    if not (holds if isinstance(holds, bool | np.bool_) else np.all(holds)):
        raise ValueError(failure)


def _parameter(name: str, value: ArrayLike, domain: str) -> Any:
    array = np.asarray(value)
    if array.dtype.kind == "c" and array.imag.any():
        _require(domain == "complex", f"{name} must be real.")
        number = array.astype(complex)[()]
    else:
        number = array.real.astype(float)[()]
    _require(abs(number) < np.inf, f"{name} must be finite.")
    if domain in ("positive", "nonnegative"):
        holds = number > 0 if domain == "positive" else number >= 0
        _require(holds, f"The model is not valid, or not stationary: {name} must be {domain}.")
    return number


def _given_ends(A: Any, B: Any) -> dict[str, Any]:
    """An end that no constant needs may be None."""
    start = _parameter("A", B if A is None else A, "real")
    end = _parameter("B", start if B is None else B, "real")
    if A is not None and B is not None:
        _require_ends(start, end)
    return {"A": start, "B": end}


def _require_ends(A: Any, B: Any) -> None:
    _require((-np.inf < A) & (A < B) & (np.inf > B), "The interval needs finite ends with A < B.")


def _at_least(left: Any, right: Any) -> Any:
    return left >= right - 4 * _EPSILON * abs(right)


def _grid(A: Any, B: Any, *parameters: Any) -> Array:
    """Times along the first axis, which broadcast with the parameters."""
    shape = np.broadcast_shapes(*map(np.shape, (A, B, *parameters)))
    return np.linspace(np.broadcast_to(A, shape), B, 257)


def _pairs(grid: Array) -> tuple[Array, Array]:
    first, second = np.triu_indices(len(grid[::8]))
    return grid[8 * first], grid[8 * second]


def _never_zero(values: Array) -> Any:
    """On a grid, where a change of sign shows a zero between the points."""
    return (values > 0).all(axis=0) | (values < 0).all(axis=0)


def _are_stationary_rates(*values: Any) -> bool:
    rates = np.array(np.broadcast_arrays(*values))
    if rates.dtype.kind == "c":
        tolerance = 16 * _EPSILON * abs(rates)
        equal = abs(rates - rates[:, None]) <= tolerance
        conjugate = abs(rates - rates[:, None].conj()) <= tolerance
        if (equal.sum(axis=0) != conjugate.sum(axis=0)).any():
            return False
    return bool((rates.real > 0).all())


def _routh_rows(a: Sequence[Any]) -> list[list[Any]]:
    """Routh's table of a[0] z^p + a[1] z^(p-1) + ... Row k holds z^(p-k), z^(p-k-2), ..."""
    rows = [list(a[0::2]), list(a[1::2])]
    while len(rows) < len(a):
        above, last = rows[-2:]
        ratio = above[0] / last[0]
        rows.append([x - ratio * y for x, y in zip(above[1:], [*last[1:], 0], strict=False)])
    return rows


def _is_stable(*a: Any) -> bool:
    with np.errstate(all="ignore"):
        return all(np.all(row[0] > 0) for row in _routh_rows([np.longdouble(1), *a]))


def _judge(error: float) -> None:
    """Refuse, or warn of, a covariance with this estimated relative error."""
    _require(bool(error < 0.01), _DEPENDENT)
    if error > _WARNING_LEVEL:
        _warn(f"The problem is ill-conditioned: the relative error may be {error:.0e}.")


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)
