"""Closed forms as NumPy functions."""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from blue_sym.algebra.numeric import evaluate
from blue_sym.errors import UnsolvableError

Point = Mapping[sp.Symbol, Any]

_FOLDED: dict[Any, Any] = {
    sp.Add: operator.add, sp.Mul: operator.mul, sp.Min: np.minimum, sp.Max: np.maximum,
    sp.Pow: operator.pow, sp.Heaviside: np.heaviside,
}  # fmt: skip
_UNARY: dict[Any, Any] = {
    sp.Abs: np.abs, sp.atan: np.arctan, sp.cot: lambda x: 1 / np.tan(x),
    **{getattr(sp, name): getattr(np, name) for name in
       ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign")},
}  # fmt: skip


def values_of(expression: sp.Expr, point: Point) -> Any:
    """Evaluate in floating point. The caller looks for infinities and NaN."""
    with np.errstate(all="ignore"):
        return _compiled(expression)(point)


@lru_cache(maxsize=4096)
def _compiled(node: sp.Expr) -> Callable[[Point], Any]:
    if node.is_Symbol:
        return lambda point: np.asarray(point[node], dtype=float)
    if not node.free_symbols:
        value = complex(evaluate(node))
        constant = np.float64(np.nan if value.imag else value.real)
        return lambda point: constant
    parts = [_compiled(argument) for argument in node.args]
    if node.func in _FOLDED:
        combine = _FOLDED[node.func]
        return lambda point: reduce(combine, [part(point) for part in parts])
    if node.func in _UNARY:
        apply = _UNARY[node.func]
        return lambda point: apply(parts[0](point))
    raise UnsolvableError(f"The function in {node} cannot be evaluated at sample times.")
