"""Numbers with no handy closed form, as decimals whose every digit is settled."""

from collections.abc import Callable, Sequence

import sympy as sp
from mpmath import mp

from blue_sym.algebra.numeric import Number
from blue_sym.errors import UnsolvableError

DIGITS = 35
MAX_DIGITS = 3000
MAX_HANDY_OPERATIONS = 40


def is_handy(value: sp.Expr) -> bool:
    return value.is_Rational or (value.is_number and sp.count_ops(value) <= MAX_HANDY_OPERATIONS)


def settled(compute: Callable[[], Sequence[Number]], digits: int = DIGITS) -> list[sp.Expr]:
    """Raise the precision until two in a row agree. What shrinks with it instead is zero."""
    precision, before = digits + 20, None
    while precision < MAX_DIGITS:
        with mp.workdps(precision):
            try:
                values = [part for value in compute() for part in (value.real, value.imag)]
            except ZeroDivisionError:
                values = None
            if values is not None and before is not None:
                noise = max(map(abs, values), default=0) * mp.eps * 10**20
                parts = [_agreed(x, y, noise, digits) for x, y in zip(before, values, strict=True)]
                if None not in parts:
                    return [x + sp.I * y for x, y in zip(parts[::2], parts[1::2], strict=True)]
        precision, before = precision * 3 // 2, values
    raise UnsolvableError(
        f"The result is too ill-conditioned to work out with {MAX_DIGITS} digits. "
        "Rescale t, or use fewer drift functions."
    )


def _agreed(rough: Number, fine: Number, noise: Number, digits: int) -> sp.Expr | None:
    if not fine or abs(fine) < (abs(rough) / 10**15 if rough else noise):
        return sp.S.Zero
    return sp.Float(fine, digits) if abs(rough - fine) <= abs(fine) / 10**digits else None
