"""Section 4: errors with two derivatives."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import sympy as sp

from blue_sym.algebra.measure import Measure
from blue_sym.theory.errata import printed
from blue_sym.theory.errata.evidence import DRIFT, ENDS, RESIDUAL, Erratum, residual

RATES = (sp.Rational(1, 2), sp.S.One, sp.S(2))


def errata() -> Iterator[Erratum]:
    measure = printed.proposition_4_1(DRIFT, ENDS)
    yield Erratum(
        "Proposition 4.1",
        "The measure solves the equation for -f.",
        "Negate the density and every atom.",
        RESIDUAL,
        *(residual(printed.IBM2_KERNEL, printed.divided(measure, sign)) for sign in (1, -1)),
    )
    yield from _car3()
    lam = sp.Rational(1, 2)
    yield Erratum(
        "Section 4.2, Matérn 5/2",
        "Three rates equal to lambda do not give the kernel that is printed.",
        "Each rate is sqrt(5) lambda.",
        RESIDUAL,
        *(
            residual(printed.matern52_kernel(lam), printed.corrected_car3(DRIFT, ENDS, [rate] * 3))
            for rate in (lam, sp.sqrt(5) * lam)
        ),
    )


def _car3() -> Iterator[Erratum]:
    """Each fault is put, alone, into the corrected measure."""
    kernel, right = printed.car3_kernel(RATES), printed.corrected_car3(DRIFT, ENDS, RATES)
    s5, rows = -printed.car3_s5(RATES), printed.car3_rows(RATES)
    holding = residual(kernel, right)

    def with_rows(first: printed.Rows, last: printed.Rows, divisor: sp.Expr = s5) -> Measure:
        sides: list[Sequence[sp.Expr]] = [
            [z / divisor for z in printed.atoms(DRIFT, end, each)]
            for end, each in zip(ENDS, (first, last), strict=True)
        ]
        return printed.measure(right.density[0], ENDS, *sides)

    def all_on_own_order(each: printed.Rows) -> printed.Rows:
        return [[0] * j + [sum(row)] for j, row in enumerate(each)]

    mirror = printed.mirrored(rows)
    faults = [
        (
            "Section 4.2, z_{j,A} and z_{j,B}",
            "The sums over l hold f^(j) in every term.",
            "Term l holds f^(l).",
            with_rows(all_on_own_order(rows), all_on_own_order(mirror)),
        ),
        (
            "CAR(3), s_5",
            "Its sign is wrong.",
            "s_5 = -2 prod lambda_i prod (lambda_i + lambda_j) / sum lambda_i.",
            printed.divided(right, sp.S.NegativeOne),
        ),
        (
            "CAR(3), the atoms",
            "They are not divided by s_5.",
            "Divide each by s_5.",
            with_rows(rows, mirror, sp.S.One),
        ),
        (
            "CAR(3), the atoms at B",
            "They are printed as minus those at A.",
            "The coefficient of f^(l)(B) in z_{j,B} is (-1)^(j+l) times its match at A.",
            with_rows(rows, [[-c for c in row] for row in rows]),
        ),
        (
            "CAR(3), the indices",
            "Taken literally, 'i != j' and 'i, j' count each pair of rates twice.",
            "Read them as i < j and i <= j.",
            printed.corrected_car3(DRIFT, ENDS, RATES, permutations),
        ),
    ]
    for where, fault, correction, measure in faults:
        yield Erratum(where, fault, correction, RESIDUAL, residual(kernel, measure), holding)
