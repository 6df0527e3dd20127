"""A measure applied to functions and to the kernel: in closed form, and again by quadrature."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise

import sympy as sp
from mpmath import mp

from blue_sym.algebra.exact import all_zero
from blue_sym.algebra.measure import Measure
from blue_sym.algebra.numeric import Number
from blue_sym.algebra.symbols import at, s, swapped, t
from blue_sym.errors import InputError, UnsolvableError
from blue_sym.theory.integrals import definite, is_finite, neat
from blue_sym.theory.setting import Setting

CHECKED_DIGITS = 20
_PROBES = 20
FAILED = "The result failed its check by quadrature, so it is not shown."

# The derivatives of some order, between one knot and the next, of a vector of functions of t.
Pieces = Callable[[int, int], sp.Matrix]


def pieces_of(setting: Setting, functions: Sequence[sp.Expr]) -> Pieces:
    @cache
    def piece(index: int, order: int) -> sp.Matrix:
        return sp.Matrix([setting.smooth_on(f, index).diff(t, order) for f in functions])

    return piece


def value_at(setting: Setting, functions: Pieces, time: sp.Expr, order: int) -> sp.Matrix:
    return at(functions(min(setting.knot(time), len(setting.knots) - 2), order), time)


def require_defined(setting: Setting, drift: Pieces, time: sp.Expr, order: int) -> None:
    knot = setting.knot(time)
    for k in range(order + 1):
        right = value_at(setting, drift, time, k)
        left = at(drift(max(knot - 1, 0), k), time)
        if not is_finite(left + right) or left.has(sp.I) or not all_zero(left - right):
            what = f"derivative of order {k}" if k else "value"
            raise InputError(f"The drift has no {what} at t = {time}.")


def response(setting: Setting, measure: Measure) -> Pieces:
    """The left side of the Wiener-Hopf equation, as a function of the time that stays free."""
    spans = list(pairwise(setting.knots))
    density = pieces_of(setting, measure.density)
    atoms = [(setting.knot(x.at), x) for x in measure.atoms if any(x.weight)]

    def branch(is_before: bool, i: int, j: int) -> sp.Expr:
        return setting.derivative(i, j) if is_before else swapped(setting.derivative(j, i))

    @cache
    def integral(index: int, is_before: bool, order: int, *ends: sp.Expr) -> sp.Matrix:
        kernel = branch(is_before, 0, order)
        return density(index, 0).applyfunc(lambda z: definite(kernel * z, *ends))

    @cache
    def point(time: sp.Expr, is_before: bool, i: int, j: int) -> sp.Expr:
        return at(branch(is_before, i, j), time)

    @cache
    def piece(index: int, order: int) -> sp.Matrix:
        parts = [(k, k < index, order, *ends) for k, ends in enumerate(spans)]
        if not setting.is_smooth:
            start, end = spans[index]
            parts[index : index + 1] = [
                (index, True, order, start, s),
                (index, False, order, s, end),
            ]
        terms = [integral(*part) for part in parts if any(measure.density)]
        terms += [
            [w * point(x.at, knot <= index, x.order, order) for w in x.weight] for knot, x in atoms
        ]
        terms.append(setting.white * density(index, 0))
        return sp.Matrix([sp.Add(*column) for column in zip(*terms, strict=True)]).xreplace({s: t})

    return piece


def paired(setting: Setting, measure: Measure, functions: Pieces) -> sp.Matrix:
    """Entry (i, j) is the measure's component i, applied to function j. It has been checked."""
    density = pieces_of(setting, measure.density)
    terms = [
        sp.Matrix(x.weight) * value_at(setting, functions, x.at, x.order).T
        for x in measure.atoms
        if any(x.weight)
    ]
    for k, ends in enumerate(pairwise(setting.knots) if any(measure.density) else ()):
        products = density(k, 0) * functions(k, 0).applyfunc(neat).T
        terms.append(products.applyfunc(lambda x, ends=ends: definite(x, *ends)))
    shape = len(measure.density), len(functions(0, 0))
    matrix = sp.Matrix(*shape, lambda i, j: sp.Add(*(term[i, j] for term in terms)))
    if not is_finite(matrix):
        raise UnsolvableError("An integral's closed form has no value at one of the atoms.")
    if any(measure.density):
        values, sizes = by_quadrature(setting, measure, numeric_pieces(setting, functions))
        require_agreement(setting.numbers.matrix(matrix), values, sizes)
    return matrix.applyfunc(neat)


def numeric_pieces(setting: Setting, functions: Pieces) -> Callable[[Number, int], list[Number]]:
    inner_knots = [setting.numbers.value(x) for x in setting.knots[1:-1]]

    @cache
    def compiled(index: int, order: int) -> Callable[[Number], list[Number]]:
        return setting.numbers.vector(list(functions(index, order)))

    return lambda x, order: compiled(sum(x >= knot for knot in inner_knots), order)(x)


def by_quadrature(
    setting: Setting,
    measure: Measure,
    functions: Callable[[Number, int], list[Number]],
    cuts: Sequence[Number] = (),
) -> tuple[Number, Number]:
    """The matrix of `paired` as numbers, and the rough size of the terms that add up to it."""
    numbers = setting.numbers
    points = sorted({*map(numbers.value, setting.knots), *cuts})
    density = numbers.vector(measure.density)

    def integrand(x: Number) -> list[Number]:
        values = functions(x, 0)
        return [z * value for z in density(x) for value in values]

    terms = []
    for atom in (x for x in measure.atoms if any(x.weight)):
        values = functions(numbers.value(atom.at), atom.order)
        terms.append([w * value for w in map(numbers.value, atom.weight) for value in values])
    samples = [
        [(end - start) * y / 3 for y in integrand(start + (end - start) * share)]
        for start, end in (pairwise(points) if any(measure.density) else [points[:2]])
        for share in (0.17, 0.46, 0.88)
    ]
    if any(measure.density):
        terms.append(numbers.quadrature(integrand, points, setting.is_singular))
    rows = len(measure.density)
    columns = len(samples[0]) // rows
    total, size = mp.zeros(rows, columns), mp.zeros(rows, columns)
    for k in range(rows * columns):
        total[divmod(k, columns)] = mp.fsum(term[k] for term in terms)
        size[divmod(k, columns)] = mp.fsum(abs(term[k]) for term in (*terms, *samples))
    return total, size


def response_by_quadrature(
    setting: Setting, measure: Measure, time: Number, order: int = 0
) -> tuple[Number, Number]:
    """From the kernel as typed. It shares no step with `response`."""
    total, size = by_quadrature(
        setting, measure, lambda x, k: [setting.kernel(x, time, k, order)], [time]
    )
    if setting.white != 0:
        noise = mp.matrix(
            setting.numbers.vector([setting.white * z for z in measure.density])(time)
        )
        return total + noise, size + noise.apply(abs)
    return total, size


def probes(setting: Setting) -> list[tuple[Number, int]]:
    """Where the Wiener-Hopf equation is tested: times, and orders of its derivative."""
    if setting.observations is not None:
        return [(setting.numbers.value(time), order) for time, order in setting.observations]
    knots = list(map(setting.numbers.value, setting.knots))
    # A boundary layer shows only near a knot, where a density may have no value.
    times = [] if setting.is_singular or setting.white != 0 else list(knots)
    shares = [mp.frac(k * mp.phi) for k in range(1, 2 + _PROBES // len(knots))]
    for start, end in pairwise(knots):
        near = 1 / max(10**3 * mp.pi / (end - start), mp.e * setting.numbers.rate)
        times += [start + near, end - near, *(start + (end - start) * x for x in shares)]
    return [(time, 0) for time in times]


def require_agreement(closed: Number, values: Number, sizes: Number) -> None:
    for x, y, size in zip(closed, values, sizes, strict=True):
        if not abs(x - y) * 10**CHECKED_DIGITS <= size:
            raise UnsolvableError(FAILED)
