"""Adaptive high-precision quadrature of vector functions."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import pairwise

from mpmath import mp
from mpmath.calculus.quadrature import GaussLegendre

from blue_sym.algebra.numeric import Number
from blue_sym.errors import UnsolvableError

MAX_PANELS = 600


class NoConvergenceError(UnsolvableError):
    def __init__(self) -> None:
        super().__init__(
            "A high-precision integral did not converge: the drift or the kernel oscillates too "
            "often, or is nearly singular, on the interval. Derive the model without --interval, "
            "and use its generated module."
        )


@cache
def _gauss_rule(digits: int) -> tuple[tuple[Number, ...], ...]:
    degree = 4 if digits < 60 else 5  # 24 or 48 points
    return tuple(zip(*GaussLegendre(mp).calc_nodes(degree, 4 * digits), strict=True))


def graded(points: Iterable[Number], rate: Number) -> list[Number]:
    """Add points that close in on the given ones, so that no layer of width 1/rate is missed."""
    found = set(points)
    for start, end in pairwise(sorted(found)):
        step = (end - start) / 4
        while step * rate > 8:
            found |= {start + step, end - step}
            step /= 4
    return sorted(found)


def integrate(
    integrand: Callable[[Number], Iterable[Number]], points: Sequence[Number], digits: int
) -> list[Number]:
    """Integrate over the range of `points`, each entry to `digits` of the integral of its size."""
    nodes, weights = _gauss_rule(digits + 5)

    def panel(start: Number, end: Number) -> tuple[list[Number], list[Number]]:
        half = (end - start) / 2
        columns = list(zip(*(integrand(start + half * (1 + x)) for x in nodes), strict=True))
        sizes = [half * mp.fdot(weights, map(abs, column)) for column in columns]
        return [half * mp.fdot(weights, column) for column in columns], sizes

    pending = [(start, end, *panel(start, end)) for start, end in pairwise(points)]
    scales = [mp.fsum(sizes) for sizes in zip(*(each[3] for each in pending), strict=True)]
    # An entry that is zero but for rounding has no digits to converge to.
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
    raise NoConvergenceError
