"""The kernel as typed, as an mpmath function: what every numerical check compares with."""

from collections import Counter
from functools import cache

import sympy as sp
from mpmath import mp

from blue_sym.algebra.numeric import Function, Known, Number, evaluate, evaluator, roots
from blue_sym.algebra.symbols import jet, s, slope, t
from blue_sym.algebra.terms import residues
from blue_sym.model.nodes import Car, Carma
from blue_sym.model.spectrum import coefficients_of, polynomial, z


class NumericKernel:
    """A formula for t <= s, with exact `values` for its parameters, at the working precision."""

    def __init__(self, lower: sp.Expr, values: Known) -> None:
        nodes = sorted(lower.atoms(Car, Carma), key=sp.default_sort_key)
        self._processes = {f"rho{k}": _Process(node, values) for k, node in enumerate(nodes)}
        jets = {node: jet(stem)(s - t) for node, stem in zip(nodes, self._processes, strict=True)}
        self._formulas = {(0, 0): lower.xreplace(jets)}
        self._values = values
        self._compiled = cache(self._compile)

    def __call__(self, first: Number, second: Number, i: int = 0, j: int = 0) -> Number:
        """The derivative of order i in the first time and j in the second."""
        if first > second:
            return self._compiled(j, i)(second, first)
        return self._compiled(i, j)(first, second)

    def _formula(self, i: int, j: int) -> sp.Expr:
        if (i, j) not in self._formulas:
            below = slope(self._formula(i - 1, j)) if i else slope(self._formula(i, j - 1), s)
            self._formulas[i, j] = below
        return self._formulas[i, j]

    def _compile(self, i: int, j: int) -> Function:
        functions = {
            jet(stem, k): process.derivative(k)
            for stem, process in self._processes.items()
            for k in range(i + j + 1)
        }
        return evaluator(self._formula(i, j), [t, s], {**self._values, **functions})


class _Process:
    """The autocovariance of a CAR or CARMA process, as the residues of its spectral density."""

    def __init__(self, node: sp.Expr, values: Known) -> None:
        node = node.func(*(argument.xreplace(values) for argument in node.args))
        with mp.extraprec(2 * mp.prec):
            if isinstance(node, Car):
                rates, top = dict(Counter(map(evaluate, node.rates))), [mp.one]
            else:
                rates = {-root: n for root, n in roots([1, *node.autoregressive]).items()}
                b = polynomial([*reversed(node.moving_average), 1])
                top = [evaluate(c) for c in coefficients_of(b * b.xreplace({z: -z}))]
            poles = {sign * rate: n for rate, n in rates.items() for sign in (1, -1)}
            top = [c * (-1) ** sum(rates.values()) for c in top]
            terms = {rate: residues(top, poles, -rate) for rate in rates}
            variance = mp.fsum(weights[0] for weights in terms.values())
            scale = variance if isinstance(node, Car) else 1
            self._orders = [{rate: [w / scale for w in each] for rate, each in terms.items()}]
        # Residues at close rates are large, and cancel.
        self._lost_bits = max(0, *(mp.mag(each[0] / variance) for each in terms.values()))

    def derivative(self, order: int) -> Function:
        with mp.extraprec(self._lost_bits):
            while len(self._orders) <= order:
                latest = self._orders[-1].items()
                self._orders.append({rate: _slope(rate, weights) for rate, weights in latest})
        terms = [(-rate, weights[::-1]) for rate, weights in self._orders[order].items()]

        def value(lag: Number) -> Number:
            with mp.extraprec(self._lost_bits):
                return mp.fsum(mp.polyval(w, lag) * mp.exp(pole * lag) for pole, w in terms).real

        return value


def _slope(rate: Number, weights: list[Number]) -> list[Number]:
    """Differentiate exp(-rate x) times a polynomial, whose coefficients rise."""
    pairs = enumerate(zip(weights, [*weights[1:], 0], strict=True), 1)
    return [k * above - rate * own for k, (own, above) in pairs]
