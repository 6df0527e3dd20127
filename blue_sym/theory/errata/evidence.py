"""The record of a fault, and the quadrature that measures it. The solver has no part in that."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp
from mpmath import mp

from blue_sym.algebra.measure import Measure
from blue_sym.algebra.numeric import Number, evaluate, evaluator
from blue_sym.algebra.quadrature import integrate
from blue_sym.algebra.symbols import t
from blue_sym.model.evaluation import NumericKernel

DIGITS = 50
DRIFT = sp.exp(t / 3) + sp.sin(2 * t) + t**2
ENDS = (sp.Rational(3, 2), sp.Rational(5, 2))
TIMES = (sp.Rational(7, 4), sp.S(2), sp.Rational(12, 5))
RESIDUAL = "Wiener-Hopf residual"


@dataclass(frozen=True)
class Erratum:
    """`printed` and `corrected` are the values of `quantity`, which should be zero."""

    where: str
    fault: str
    correction: str
    quantity: str
    printed: float
    corrected: float
    tolerance: float = 1e-20


def applied(measure: Measure, function: Callable[[Number, int], Number], *cuts: Number) -> Number:
    """The column of the measure's components, applied to function(time, order) on ENDS."""
    density = [evaluator(z, [t]) for z in measure.density]
    points = sorted([*map(evaluate, ENDS), *cuts])
    total = mp.matrix(integrate(lambda x: [z(x) * function(x, 0) for z in density], points, 30))
    for atom in measure.atoms:
        weight = mp.matrix(list(map(evaluate, atom.weight)))
        total += weight * function(evaluate(atom.at), atom.order)
    return total


def with_derivatives(function: sp.Expr) -> Callable[[Number, int], Number]:
    value = evaluator(function, [t])
    return lambda x, order: evaluator(function.diff(t, order), [t])(x) if order else value(x)


def residual(lower: sp.Expr, measure: Measure) -> float:
    """The largest miss of DRIFT at TIMES, for the kernel that is `lower` where t <= s."""
    kernel, drift = NumericKernel(lower, {}), evaluator(DRIFT, [t])

    def miss(time: Number) -> Number:
        return applied(measure, lambda x, order: kernel(x, time, order), time)[0] - drift(time)

    return largest(*(miss(evaluate(time)) for time in TIMES))


def largest(*values: Number) -> float:
    return float(max(map(abs, values)))
