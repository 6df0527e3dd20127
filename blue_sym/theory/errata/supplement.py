"""The supplement: discrete AR(2) errors, and their limit as the step falls to zero."""

from collections.abc import Iterator, Sequence

from mpmath import mp

from blue_sym.algebra.numeric import Number, evaluate
from blue_sym.algebra.symbols import t
from blue_sym.theory.errata import printed
from blue_sym.theory.errata.evidence import DRIFT, ENDS, Erratum, largest, with_derivatives
from blue_sym.theory.errata.once_differentiable import RATES

COUNT = 8
LIMIT_STEP = "1e-30"  # a limit is then reached to about 30 digits
LIMIT_DIGITS = 300  # Sigma is singular to within the cube of the step, and h takes differences


class _Process:
    """Unit-variance AR(2) errors with the roots p1 and p2, at COUNT times from A on."""

    def __init__(self, p1: Number, p2: Number, step: Number) -> None:
        self.a1, self.a2 = mp.re(p1 + p2), mp.re(-p1 * p2)
        self.r = [mp.one, self.a1 / (1 - self.a2)]
        while len(self.r) < COUNT:
            self.r.append(self.a1 * self.r[-1] + self.a2 * self.r[-2])
        self.innovation_variance = 1 - self.a1 * self.r[1] - self.a2 * self.r[2]
        self.sigma = mp.matrix([[self.r[abs(i - j)] for j in range(COUNT)] for i in range(COUNT)])
        drift, start = with_derivatives(DRIFT), evaluate(ENDS[0])
        self.f = mp.matrix([drift(start + k * step, 0) for k in range(COUNT)])
        self.h = mp.lu_solve(self.sigma, self.f)


def _with_real_roots(step: Number) -> _Process:
    p1, p2 = (mp.exp(-evaluate(rate) * step) for rate in RATES)
    return _Process(p1, p2, step)


def errata() -> Iterator[Erratum]:
    yield from _discrete()
    with mp.workdps(LIMIT_DIGITS):
        limits = [_first_weight(), *_oscillating()]
    yield from limits


def _discrete() -> Iterator[Erratum]:
    process = _with_real_roots(mp.one / (COUNT - 1))
    a1, a2, f, scale = process.a1, process.a2, process.f, process.innovation_variance

    def variance_miss(*readings: Number) -> float:
        return min(largest((1 + a2) * (x - a1**2) / (1 - a2) - scale) for x in readings)

    yield Erratum(
        "Supplement, the innovation variance",
        "It has (1 - a^2), which is wrong whether a is a_1 or a_2.",
        "(1 - a_2)^2.",
        "distance from the Yule-Walker value",
        variance_miss(1 - a1**2, 1 - a2**2),
        variance_miss((1 - a2) ** 2),
    )

    def columns(last_coefficient: Number) -> Sequence[Number]:
        """The corollary's h, with this in the place of k_4."""
        k0, k1, k2 = 1 + a1**2 + a2**2, a1 * a2 - a1, -a2
        corner = [[1, -a1, k2], [-a1, 1 + a1**2, k1, k2]]
        first = [mp.fdot(row, f[: len(row)]) for row in corner]
        inner = [mp.fdot([k2, k1, k0, k1, k2], f[i - 2 : i + 3]) for i in range(2, COUNT - 2)]
        corner[1][3] = last_coefficient
        last = [mp.fdot(row, list(f)[::-1][: len(row)]) for row in reversed(corner)]
        return mp.matrix([*first, *inner, *last]) / scale

    yield Erratum(
        "Supplement, the corollary's H",
        "The columns listed are not those of X' Sigma.",
        "H = X' Sigma^-1.",
        "distance from the columns listed",
        *(largest(*(columns(-a2) - each)) for each in (process.sigma * f, process.h)),
    )
    yield Erratum(
        "Supplement, h_{N-1}",
        "It has k_4, which is not defined; the band of Sigma^-1 at that distance is 0.",
        "k_2.",
        "distance from X' Sigma^-1",
        *(largest(*(columns(k) - process.h)) for k in (0, -a2)),
    )


def _first_weight() -> Erratum:
    step = mp.mpf(LIMIT_STEP)
    measure = printed.theorem_3_1(DRIFT, ENDS, printed.proposition_3_3(*RATES))
    atom = evaluate(next(x.weight[0] for x in measure.atoms if (x.at, x.order) == (ENDS[0], 1)))
    limit = step * _with_real_roots(step).h[0]
    return Erratum(
        "Supplement, the limit of h_1",
        "h_1 = z_{1,A}/Delta + O(1) has the wrong sign.",
        "h_2 = -h_1 + O(1) = z_{1,A}/Delta + O(1). The theorem itself is right.",
        "distance from the limit of Delta h_1",
        *(largest(limit - sign * atom) for sign in (1, -1)),
    )


def _oscillating() -> Iterator[Erratum]:
    step, (lam, q) = mp.mpf(LIMIT_STEP), map(evaluate, RATES)
    p, b = mp.exp(-lam * step), q * step
    process = _Process(p * mp.expj(b), p * mp.expj(-b), step)
    sine_weight = (process.r[1] / p - mp.cos(b)) / mp.sin(b)
    yield Erratum(
        "Supplement, the frequency q",
        "q = -b/Delta is negative. No constant of the theorem changes, since all are even in q.",
        "q = b/Delta.",
        "distance of lambda/q from the limit of C",
        *(largest(sine_weight - lam / (sign * b / step)) for sign in (-1, 1)),
    )
    f = [evaluate(DRIFT.diff(t, k), {t: ENDS[0]}) for k in range(5)]
    limit = process.innovation_variance * process.h[COUNT // 2] / step**4
    expansion = -2 * (lam**2 - q**2) * f[2] + (lam**2 + q**2) ** 2 * f[0]
    yield Erratum(
        "Supplement, the limit of S h_i / Delta^4",
        "For oscillating errors it has lost the term f^(4).",
        "Add f^(4)(t_i). The density z that follows is right.",
        "distance from the limit",
        *(largest(limit - expansion - term) for term in (0, f[4])),
    )
