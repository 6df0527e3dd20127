"""Closed forms as mpmath numbers and functions, at the working precision."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import sympy as sp
from mpmath import mp
from mpmath.calculus.quadrature import GaussLegendre

from blue_sym.errors import UnsolvableError

Number = Any  # mpf or mpc
Function = Callable[..., Number]

MAX_PANELS = 3000
_FUNCTIONS: dict[Any, Function] = {
    sp.Add: lambda *terms: mp.fsum(terms), sp.Mul: lambda *factors: mp.fprod(factors),
    sp.Pow: mp.power, sp.Abs: abs, sp.Min: min, sp.Max: max, sp.sign: mp.sign,
    sp.re: mp.re, sp.im: mp.im, sp.Heaviside: lambda x, _: (1 + mp.sign(x)) / 2,
    **{getattr(sp, name): getattr(mp, name) for name in
       ("exp", "log", "sin", "cos", "tan", "cot", "atan", "sinh", "cosh", "tanh")},
}  # fmt: skip


def evaluator(
    expression: sp.Expr,
    variables: Sequence[sp.Symbol],
    known: Mapping[Any, Any] | None = None,
) -> Function:
    """Compile a function of `variables`, with its constant parts worked out once.

    `known` maps other symbols to numbers, and other function classes to mpmath functions.
    """
    known = known or {}

    def build(node: sp.Expr) -> Any:
        if node in variables:
            index = variables.index(node)
            return lambda point: point[index]
        if node in known:
            return number(known[node])
        if node.is_Atom:
            return number(node)
        if isinstance(node, sp.Integral):
            (x, start, end), integrand = node.limits[0], node.function
            function = evaluator(integrand, [x], known)
            limits = [evaluator(limit, [], known)() for limit in (start, end)]
            return integrate(lambda x: [function(x)], limits)[0]
        if node.func not in known and node.func not in _FUNCTIONS:
            raise UnsolvableError(f"The engine cannot evaluate the function in {node}.")
        apply = known[node.func] if node.func in known else _FUNCTIONS[node.func]
        parts = [build(argument) for argument in node.args]
        if not any(map(callable, parts)):
            return apply(*parts)
        return lambda point: apply(*[part(point) if callable(part) else part for part in parts])

    built = build(sp.S(expression))
    return (lambda *point: built(point)) if callable(built) else (lambda *point: built)


def number(value: Any) -> Number:
    if not isinstance(value, sp.Basic):
        return mp.convert(value)
    if value.is_Rational:
        return mp.mpf(value.p) / value.q
    if value in (sp.zoo, sp.nan):
        return mp.nan
    return value._to_mpmath(mp.prec, allow_ints=False) if value.is_Atom else evaluate(value)


def evaluate(expression: sp.Expr, known: Mapping[Any, Any] | None = None) -> Number:
    return evaluator(expression, [], known)()


def roots(coefficients: Sequence[sp.Expr]) -> dict[Number, int]:
    """The roots of a polynomial with exact coefficients, highest first, and their multiplicities."""
    found = {}
    for factor, multiplicity in sp.Poly(coefficients, sp.Dummy()).sqf_list()[1]:
        values = [number(coefficient) for coefficient in factor.all_coeffs()]
        for root in mp.polyroots(values, maxsteps=2000, extraprec=2 * mp.prec, cleanup=False):
            real, imaginary = (
                mp.chop(part, abs(root) * mp.eps * 16) for part in (root.real, root.imag)
            )
            found[mp.mpc(real, imaginary) if imaginary else real] = multiplicity
    return dict(sorted(found.items(), key=lambda pair: (pair[0].real, pair[0].imag)))


@cache
def _gauss_rule(precision: int) -> list[tuple[Number, Number]]:
    return list(GaussLegendre(mp).calc_nodes(4, precision))  # 24 points


def graded(start: Number, end: Number, rate: Number) -> list[Number]:
    """Break points that close in on both ends, so that no layer of width 1/rate is missed."""
    steps = []
    step = (end - start) / 4
    while step * rate > 8:
        steps.append(step)
        step /= 4
    return [start, *(start + x for x in reversed(steps)), *(end - x for x in steps), end]


def integrate(
    integrand: Callable[[Number], Iterable[Number]], points: Sequence[Number], digits: int = 36
) -> list[Number]:
    """Integrate a vector over the range of `points`, to `digits` of the integral of its size."""

    def panel(start: Number, end: Number) -> tuple[list[Number], list[Number]]:
        half = (end - start) / 2
        nodes, weights = zip(*_gauss_rule(mp.prec), strict=True)
        columns = list(zip(*(integrand(start + half * (1 + x)) for x in nodes), strict=True))
        sizes = [abs(half) * mp.fdot(weights, map(abs, column)) for column in columns]
        return [half * mp.fdot(weights, column) for column in columns], sizes

    pending = [(start, end, *panel(start, end)) for start, end in pairwise(points)]
    scales = [mp.fsum(sizes) for sizes in zip(*(each[3] for each in pending), strict=True)]
    # An integrand that is zero but for rounding has no digits to converge to.
    floor = max(scales) * mp.eps * 10**6
    accepted = []
    for _ in range(MAX_PANELS):
        start, end, whole, _ = pending.pop()
        middle = (start + end) / 2
        left, right = panel(start, middle), panel(middle, end)
        halves = [x + y for x, y in zip(left[0], right[0], strict=True)]
        scales = [max(each) for each in zip(scales, left[1], right[1], strict=True)]
        errors = zip(whole, halves, scales, strict=True)
        if all(abs(x - y) <= scale / 10**digits + floor for x, y, scale in errors):
            accepted.append(halves)
        else:
            pending += [(start, middle, *left), (middle, end, *right)]
        if not pending:
            return [mp.fsum(parts) for parts in zip(*accepted, strict=True)]
    raise UnsolvableError(
        "A high-precision integral did not converge: the drift or the kernel oscillates too often, "
        "or is singular, on the interval. Derive the model without --interval, and use its "
        "generated module."
    )
