"""Arithmetic with as many digits as a formula's cancellation demands."""

from __future__ import annotations

import decimal
import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from blue_sym.emit.runtime.checks import Array

_LEVELS = 6  # each doubles the digits, from 50


class _number:
    """A complex decimal. NumPy's functions call the methods of the same name."""

    __slots__ = ("im", "re")
    re: Decimal
    im: Decimal

    def __init__(self, value: Any, imaginary: Decimal | None = None) -> None:
        if imaginary is not None:
            self.re, self.im = value, imaginary
        elif isinstance(value, _number):
            self.re, self.im = value.re, value.im
        elif isinstance(value, int | Fraction):
            self.re, self.im = Decimal(value.numerator) / value.denominator, Decimal(0)
        else:
            self.re, self.im = Decimal(float(value.real)), Decimal(float(value.imag))

    def __add__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        other = other if isinstance(other, _number) else _number(other)
        return _number(self.re + other.re, self.im + other.im)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        other = other if isinstance(other, _number) else _number(other)
        if not (self.im or other.im):
            return _number(self.re * other.re, self.im)
        return _number(
            self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> _number:
        return _number(-self.re, -self.im)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / _number(other))

    def __rtruediv__(self, other: Any) -> Any:
        norm = self.re * self.re + self.im * self.im
        return _number(self.re / norm, -self.im / norm) * other

    def __pow__(self, power: Any) -> Any:
        if not isinstance(power, int):
            return (self.log() * power).exp() if abs(self) or _number(power).re <= 0 else self
        if power <= 0:
            return 1 / self**-power if power else _number(1)
        return self if power == 1 else (self * self) ** (power // 2) * self ** (power % 2)

    def __rpow__(self, base: Any) -> Any:
        return _number(base) ** self

    def __abs__(self) -> Decimal:
        return abs(self.re) + abs(self.im)

    def __complex__(self) -> complex:
        return complex(float(self.re), float(self.im))

    def sqrt(self) -> _number:
        return _number(self.re.sqrt(), self.im)

    def log(self) -> _number:
        return _number(self.re.ln() if self.re else 1 / self.re, self.im)

    def exp(self) -> _number:
        digits, turn = decimal.getcontext().prec, _number(1)
        if self.im:
            halvings = max(4 * self.im.adjusted() + 14, 0)
            angle = _number(Decimal(0), self.im / 2**halvings)
            for k in range(digits // 3 + 1, 0, -1):
                turn = 1 + turn * angle / k
            for _ in range(halvings):
                turn = turn * turn
        return turn * _number(self.re.exp(), Decimal(0))

    def cos(self) -> _number:
        return _number((self * 1j).exp().re, Decimal(0))

    def sin(self) -> _number:
        return _number((self * 1j).exp().im, Decimal(0))

    def arctan(self) -> _number:
        angle = _number(math.atan(self.re))
        for _ in range(decimal.getcontext().prec.bit_length() - 3):
            sine, cosine = angle.sin(), angle.cos()
            angle += (self * cosine - sine) / (cosine + self * sine)
        return angle


def _numbers(values: Array) -> Array:
    return np.asarray(np.frompyfunc(_number, 1, 1)(values))


def _floats(values: Any) -> Array:
    return np.array(values, dtype=object).astype(complex).real


def _solved(matrix: Array, right: Array) -> Array:
    size, rows = len(matrix), _numbers(np.hstack([matrix, right]))
    for k in range(size):
        best = k + int(np.argmax([abs(x) for x in rows[k:, k]]))
        rows[[k, best]] = rows[[best, k]]
        pivot = rows[k, k + 1 :] * (1 / rows[k, k])
        rows[:, k + 1 :] -= np.outer(rows[:, k], pivot)
        rows[k, k + 1 :] = pivot
    return rows[:, size:]


def _digits(count: int) -> Any:
    context = decimal.Context(prec=count, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
    return decimal.localcontext(context)


def _moved(inputs: Mapping[str, Any], end_nudge: Any, nudge: Any) -> dict[str, Any]:
    """As precise numbers, moved off any singularity: each parameter by its own amount."""

    def precisely(function: Callable[[float, int], Any]) -> Callable[[Any, int], Any]:
        def value(x: Any, k: int) -> Any:
            near = complex(x).real
            return _number(function(near, k)) + (_number(x) - near) * function(near, k + 1)

        return value

    moved = {}
    for k, (name, value) in enumerate(inputs.items(), 1):
        if callable(value):
            moved[name] = precisely(value)
        elif name in ("A", "B"):
            length = (inputs["B"] - inputs["A"]) or 1
            moved[name] = _number(value) + end_nudge * (length if name == "A" else -length)
        else:
            moved[name] = _number(value) + nudge * k * (value or 1)
    return moved


def _settled(
    formulas: Callable[..., Sequence[Any]], inputs: Mapping[str, Any], failure: str
) -> list[Array]:
    """Evaluate arrays of formulas, with more digits each time, until their floats are settled.

    At a singularity this takes the limit: inputs are nudged by less each time. What then keeps
    shrinking is zero, and what keeps growing is infinite. The ends alone are tried first, since a
    parameter may be the very time at which the errors vanish.
    """
    for moves_ends, moves_all in [(0, 0), *[(1, 0)] * ("A" in inputs), (1, 1)]:
        before: Any = None
        verdict: Any = None
        for level in range(_LEVELS):
            try:
                with _digits(50 << level):
                    nudge = _number(Fraction(moves_ends, 10 ** (20 + 10 * level)))
                    moved = _moved(inputs, nudge, nudge * moves_all)
                    parts = [_floats(part) for part in formulas(**moved)]
            except ArithmeticError:
                if level > moves_ends * 2:
                    break
                before = verdict = None
                continue
            now, earlier = np.concatenate([part.ravel() for part in parts]), verdict
            if before is not None:
                with np.errstate(all="ignore"):
                    agrees = (now == before) | (abs(now - before) < 1e-14 * abs(now))
                    shrinks, grows = abs(now) < abs(before) / 1e3, abs(now) > abs(before) * 1e3
                    verdict = np.select(
                        [agrees, shrinks, grows & bool(moves_ends)], [now, 0, now * np.inf], np.nan
                    )
                    is_steady = earlier is not None and np.allclose(verdict, earlier, 1e-14, 0)
                if agrees.all() or is_steady:
                    pieces = np.split(verdict, np.cumsum([part.size for part in parts])[:-1])
                    return [x.reshape(part.shape) for x, part in zip(pieces, parts, strict=True)]
            before = now
    raise ValueError(failure)


def _evaluated(
    formulas: Callable[..., Mapping[str, Any]], inputs: Mapping[str, Any]
) -> dict[str, Any]:
    """Named formulas as floats, for inputs that broadcast."""
    shape = np.broadcast_shapes(*map(np.shape, inputs.values()))
    arrays = {name: np.broadcast_to(value, shape) for name, value in inputs.items()}
    names: list[str] = []

    def listed(**values: Any) -> list[list[Any]]:
        names[:] = found = formulas(**values)
        return [list(found.values())]

    failure = "The constants are singular at these values."
    sets = ({name: x[k] for name, x in arrays.items()} for k in np.ndindex(shape))
    table = np.array([_settled(listed, each, failure)[0] for each in sets])
    return {name: table[:, k].reshape(shape)[()] for k, name in enumerate(names)}


def _tables(formulas: Sequence[Callable[..., Any]], inputs: Mapping[str, Any]) -> list[Any]:
    with _digits(100):
        return [each(**_moved(inputs, 0, 0)) for each in formulas]
