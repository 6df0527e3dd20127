"""Formulas of the preprint, transcribed. Kernels are for t <= s, and f is a function of t."""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

import sympy as sp

from blue_sym.algebra.measure import Atom, Measure
from blue_sym.algebra.symbols import at, s, t

Ends = tuple[sp.Expr, sp.Expr]
Rows = Sequence[Sequence[sp.Expr]]  # row j: the coefficients of f, f', ... in the atom of order j

IBM_KERNEL = t**2 * (3 * s - t) / 6
IBM2_KERNEL = t**5 / 120 - s * t**4 / 24 + s**2 * t**3 / 12


def jets(f: sp.Expr, end: sp.Expr) -> list[sp.Expr]:
    """f and its first five derivatives at a point."""
    return [at(f.diff(t, k), end) for k in range(6)]


def measure(
    density: sp.Expr, ends: Ends, first: Sequence[sp.Expr], last: Sequence[sp.Expr]
) -> Measure:
    """From z, and the atoms of order 0, 1, ... at each end."""
    sides = zip(ends, (first, last), strict=True)
    atoms = (Atom(end, j, (z,)) for end, side in sides for j, z in enumerate(side))
    return Measure((density,), tuple(atoms))


def divided(whole: Measure, divisor: sp.Expr) -> Measure:
    return whole.mapped(lambda vector: (entry / divisor for entry in vector))


def theorem_3_1(f: sp.Expr, ends: Ends, c: Mapping[str, sp.Expr]) -> Measure:
    a, b = (jets(f, end) for end in ends)
    first = [
        a[3] - c["gamma_1_A"] * a[1] + c["gamma_0_A"] * a[0],
        -a[2] + c["beta_1_A"] * a[1] - c["beta_0_A"] * a[0],
    ]
    last = [
        -b[3] + c["gamma_1_B"] * b[1] + c["gamma_0_B"] * b[0],
        b[2] + c["beta_1_B"] * b[1] + c["beta_0_B"] * b[0],
    ]
    density = c["tau_0"] * f - c["tau_2"] * f.diff(t, 2) + f.diff(t, 4)
    return divided(measure(density, ends, first, last), c["s_3"])


def boundary_functions(
    lower: sp.Expr, ends: Ends, c: Mapping[str, sp.Expr], sign: int = -1
) -> list[sp.Expr]:
    """J_1 to J_4, in s. `sign` is that of gamma_1_B in J_3 and of beta_0_B in J_4."""
    a = jets(lower, ends[0])
    b = jets(lower.xreplace({t: s, s: t}), ends[1])
    return [
        -c["gamma_1_A"] * a[0] + c["beta_1_A"] * a[1] + c["tau_2"] * a[0] - a[2],
        c["gamma_0_A"] * a[0] - c["beta_0_A"] * a[1] - c["tau_2"] * a[1] + a[3],
        sign * c["gamma_1_B"] * b[0] + c["beta_1_B"] * b[1] - c["tau_2"] * b[0] + b[2],
        c["gamma_0_B"] * b[0] + sign * c["beta_0_B"] * b[1] + c["tau_2"] * b[1] - b[3],
    ]


def itriangular_kernel(lam: sp.Expr) -> sp.Expr:
    return t * s - lam * t * (3 * s**2 - 3 * t * s + 2 * t**2) / 6


def proposition_3_2(f: sp.Expr, ends: Ends, lam: sp.Expr) -> Measure:
    A, B = ends
    a, b = jets(f, A), jets(f, B)
    k1, k2, k3, k4 = (A * lam - j * B * lam + 2 * j for j in range(1, 5))
    first = [
        a[3] + (-6 * k2 * a[1] / A**2 + 6 * lam * b[1] / A + 12 * k1 * a[0] / A**3) / k4,
        -a[2] + (4 * k3 * a[1] / A - 2 * lam * b[1] - 6 * k2 * a[0] / A**2) / k4,
    ]
    last = [-b[3], b[2] + (-2 * lam * a[1] + 4 * lam * b[1] + 6 * lam * a[0] / A) / k4]
    return divided(measure(f.diff(t, 4), ends, first, last), 2 * lam)


def car2_kernel(lam1: sp.Expr, lam2: sp.Expr) -> sp.Expr:
    return (lam2 * sp.exp(lam1 * (t - s)) - lam1 * sp.exp(lam2 * (t - s))) / (lam2 - lam1)


def at_both_ends(**constants: sp.Expr) -> dict[str, sp.Expr]:
    """The eleven constants of Theorem 3.1, where each gamma and beta is the same at A and B."""
    return {
        name + end: value
        for name, value in constants.items()
        for end in (("_A", "_B") if name.startswith(("gamma", "beta")) else ("",))
    }


def proposition_3_3(lam1: sp.Expr, lam2: sp.Expr) -> dict[str, sp.Expr]:
    return at_both_ends(
        s_3=2 * lam1 * lam2 * (lam1 + lam2),
        tau_0=lam1**2 * lam2**2,
        tau_2=lam1**2 + lam2**2,
        beta_1=lam1 + lam2,
        gamma_1=lam1**2 + lam1 * lam2 + lam2**2,
        beta_0=lam1 * lam2,
        gamma_0=lam1 * lam2 * (lam1 + lam2),
    )


def proposition_4_1(f: sp.Expr, ends: Ends) -> Measure:
    A, B = ends
    a, b = jets(f, A), jets(f, B)
    first = [
        (A**5 * a[5] - 60 * A**2 * a[2] + 360 * A * a[1] - 720 * a[0]) / A**5,
        -(A**4 * a[4] - 36 * A**2 * a[2] + 192 * A * a[1] - 360 * a[0]) / A**4,
        (A**3 * a[3] - 9 * A**2 * a[2] + 36 * A * a[1] - 60 * a[0]) / A**3,
    ]
    return measure(f.diff(t, 6), ends, first, [-b[5], b[4], -b[3]])


def car3_kernel(rates: Sequence[sp.Expr]) -> sp.Expr:
    x, y, z = rates
    return sum(
        b * c * (b + c) / ((a - b) * (a - c) * (a + b + c)) * sp.exp(a * (t - s))
        for a, b, c in ((x, y, z), (y, x, z), (z, x, y))
    )


def matern52_kernel(lam: sp.Expr) -> sp.Expr:
    scaled = sp.sqrt(5) * lam * (s - t)
    return (1 + scaled + scaled**2 / 3) * sp.exp(-scaled)


def car3_s5(rates: Sequence[sp.Expr]) -> sp.Expr:
    return 2 * sp.prod(rates) * sp.prod(x + y for x, y in combinations(rates, 2)) / sum(rates)


def car3_density(f: sp.Expr, rates: Sequence[sp.Expr]) -> sp.Expr:
    """s_5 times z."""
    squares = [x**2 for x in rates]
    tau = [-sp.prod(squares), sum(x * y for x, y in combinations(squares, 2)), -sum(squares), 1]
    return sum(c * f.diff(t, 2 * k) for k, c in enumerate(tau))


def car3_rows(rates: Sequence[sp.Expr], pairing: Callable = combinations) -> Rows:
    """At A. `pairing` lists the pairs that are printed as i != j; "i, j" adds those with i = j."""
    pairs, product, total = list(pairing(rates, 2)), sp.prod(rates), sum(rates)
    squares, mixed = sum(x**2 for x in rates), sum(x * y for x, y in pairs)
    mixed_squares = sum(x**2 * y**2 for x, y in pairs)
    return [
        [-product * mixed, mixed_squares + product * total, -product, -squares, 0, 1],
        [product * total, -sp.prod(x + y for x, y in pairs), squares + mixed, 0, -1],
        [-product, mixed, -total, 1],
    ]


def mirrored(rows: Rows) -> Rows:
    """What reversing time makes of the rows at A."""
    return [[(-1) ** (j + k) * c for k, c in enumerate(row)] for j, row in enumerate(rows)]


def atoms(f: sp.Expr, end: sp.Expr, rows: Rows) -> list[sp.Expr]:
    values = jets(f, end)
    return [sum(c * value for c, value in zip(row, values, strict=False)) for row in rows]


def corrected_car3(
    f: sp.Expr, ends: Ends, rates: Sequence[sp.Expr], pairing: Callable = combinations
) -> Measure:
    rows = car3_rows(rates, pairing)
    first, last = atoms(f, ends[0], rows), atoms(f, ends[1], mirrored(rows))
    return divided(measure(car3_density(f, rates), ends, first, last), -car3_s5(rates))
