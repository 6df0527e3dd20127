"""Integrals of a function against a Green's function, up to a moving limit."""

from bisect import bisect_right
from collections.abc import Sequence

import sympy as sp
from mpmath import mp

from blue_sym.algebra.numeric import Function, Number
from blue_sym.algebra.quadrature import NoConvergenceError

NODES = 48
MAX_PIECES = 200

lag = sp.Dummy("r", nonnegative=True)
past = sp.Dummy("u", real=True)


class Filtered(sp.Function):
    """Filtered(g(lag), f(past), side, end, t): the integral of g(|t - u|) f(u) between end and t.

    `side` is 1 where the end lies before t, and -1 where it lies after.
    """

    def as_integral(self, u: sp.Symbol) -> sp.Expr:
        response, function, side, end, time = self.args
        integrand = response.xreplace({lag: side * (time - u)}) * function.xreplace({past: u})
        return sp.Integral(integrand, (u, *(end, time)[::side]))


class PiecewisePolynomial:
    """A function on the range of `points`, to `digits`. Each piece is a polynomial in x - start."""

    def __init__(self, function: Function, points: Sequence[Number], digits: int) -> None:
        self.starts: list[Number] = []
        self.pieces: list[list[Number]] = []
        self.end = points[-1]
        angles = [mp.pi * (k + mp.mpf(0.5)) / NODES for k in range(NODES)]
        cosines = [mp.cospi(mp.mpf(k) / (2 * NODES)) for k in range(4 * NODES)]
        pending = [(points[k - 1], points[k]) for k in range(len(points) - 1, 0, -1)]
        while pending:
            start, end = pending.pop()
            values = [function(start + (end - start) * (1 + mp.cos(x)) / 2) for x in angles]
            series = [
                mp.fdot(values, (cosines[n * (2 * k + 1) % (4 * NODES)] for k in range(NODES)))
                * (2 if n else 1) / NODES
                for n in range(NODES)
            ]  # fmt: skip
            if max(map(abs, series[-4:])) <= max(map(abs, series)) / 10**digits:
                self.starts.append(start)
                self.pieces.append(_monomials(series, end - start))
            elif len(pending) + len(self.pieces) > MAX_PIECES:
                raise NoConvergenceError
            else:
                pending += [((start + end) / 2, end), (start, (start + end) / 2)]

    def filtered(self, rate: Number, power: int) -> Function:
        """x -> the integral of (x - u)^power exp(-rate (x - u)) f(u) from the first point to x."""
        widths = [b - a for a, b in zip(self.starts, [*self.starts[1:], self.end], strict=True)]
        rate = rate or mp.eps / sum(widths)
        # The polynomial solution and the decaying one cancel on a piece that is short for the rate.
        extra = (NODES + power) * max(0, 7 - mp.mag(rate * min(widths))) + 3 * NODES
        steady, transient = [], []
        with mp.extraprec(extra):
            state = [mp.zero] * (power + 1)
            for piece, width in zip(self.pieces, widths, strict=True):
                solutions = [_steady(piece, rate)]
                for k in range(1, power + 1):
                    solutions.append([k * c for c in _steady(solutions[-1], rate)])
                gaps = [x - solution[0] for x, solution in zip(state, solutions, strict=True)]
                tails = [
                    [mp.binomial(k, j) * gaps[j] for j in range(k + 1)] for k in range(power + 1)
                ]
                state = [
                    mp.polyval(solution[::-1], width)
                    + mp.exp(-rate * width) * mp.polyval(tail, width)
                    for solution, tail in zip(solutions, tails, strict=True)
                ]
                steady.append(solutions[-1][::-1])
                transient.append(tails[-1])

        def value(x: Number) -> Number:
            k = max(bisect_right(self.starts, x) - 1, 0)
            with mp.extraprec(extra):
                step = x - self.starts[k]
                decayed = mp.exp(-rate * step) * mp.polyval(transient[k], step)
                return mp.polyval(steady[k], step) + decayed

        return value


def _monomials(series: Sequence[Number], width: Number) -> list[Number]:
    """A Chebyshev series on [0, width], as coefficients of rising powers."""
    rows = [[1], [-1, 2]]
    while len(rows) < len(series):
        last, before = rows[-1], rows[-2]
        shifted = zip([0, *last], [*last, 0], [*before, 0, 0], strict=True)
        rows.append([4 * x - 2 * y - z for x, y, z in shifted])
    with mp.extraprec(3 * NODES):
        return [
            mp.fdot(series[k:], (row[k] for row in rows[k:])) / width**k for k in range(len(series))
        ]


def _steady(polynomial: Sequence[Number], rate: Number) -> list[Number]:
    """The polynomial y with y' + rate y = polynomial."""
    found = [mp.zero]
    for k in reversed(range(len(polynomial))):
        found.append((polynomial[k] - (k + 1) * found[-1]) / rate)
    return found[:0:-1]
