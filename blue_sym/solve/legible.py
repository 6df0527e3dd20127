"""Rewrite an entry of C, or of the covariance, as a mathematician would."""

from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from blue_sym.algebra.exact import TooLargeError, tidy
from blue_sym.algebra.numeric import Number


def legible(entry: sp.Expr, span: sp.Expr | None, value: Callable[[sp.Expr], Number]) -> sp.Expr:
    """`span` is a lone layer's rate times the interval's length. `value` evaluates at a sample."""
    if entry.has(sp.oo, -sp.oo):
        return entry
    return _upright(_hyperbolic(entry, span) if span else entry, value)


def _hyperbolic(entry: sp.Expr, span: sp.Expr) -> sp.Expr:
    """Write exp(-span) through a hyperbolic tangent, where that is shorter."""
    forms, tangent = [entry], sp.Dummy()
    for step in (1, 2):
        powers = {x: tidy(-x.args[0] / (step * span)) for x in entry.atoms(sp.exp)}
        if powers and all(n.is_Integer for n in powers.values()):
            decay = (1 - tangent) / (1 + tangent)
            with suppress(TooLargeError):
                form = tidy(entry.xreplace({x: decay**n for x, n in powers.items()}))
                forms.append(form.xreplace({tangent: sp.tanh(step * span / 2)}))
    return min(forms, key=sp.count_ops)


def _upright(entry: sp.Expr, value: Callable[[sp.Expr], Number]) -> sp.Expr:
    """Turn each bracket of a product so that it is positive, as in 1 - exp(-T)."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(entry)]
    turned = [x.is_Add and n.is_Integer and value(x).real < 0 for x, n in powers]
    if not any(turned) or (len(powers) < 3 and all(n == 1 for _, n in powers)):
        return entry
    pairs = list(zip(powers, turned, strict=True))
    sign = sp.Mul(*((-1) ** n for (_, n), is_turned in pairs if is_turned))
    return sp.Mul(sign, *((-x if is_turned else x) ** n for (x, n), is_turned in pairs))
