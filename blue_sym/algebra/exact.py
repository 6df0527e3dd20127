"""Exact arithmetic on closed forms: zero tests and factored normal forms.

Everything runs in one of SymPy's sparse polynomial rings. Denominators are kept factored and are
cancelled by trial division, since multivariate gcds are where SymPy's time would go. A zero that
is reported is a true zero; an identity that `generators` does not know can leave one unseen.
"""

from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import lcm, prod
from struct import Struct

import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from blue_sym.algebra.generators import Generators
from blue_sym.errors import UnsolvableError

# Limits on work, not on time, so that the output is the same on every machine.
MAX_TERM_PRODUCTS = 400_000
MAX_FACTORED = {"terms": 80, "degree": 40, "generators": 7}


class TooLargeError(UnsolvableError):
    def __init__(self) -> None:
        super().__init__(
            "The closed form is too large to work out. Give some parameters values with --set, "
            "or simplify the kernel or the drift."
        )


@dataclass(frozen=True)
class Quotient:
    numerator: PolyElement
    denominator: Counter[PolyElement]


class Field:
    """The rational functions in which `expressions` live. `values` holds them, in order."""

    def __init__(self, expressions: Iterable[sp.Expr]) -> None:
        expressions = [sp.S(expression) for expression in expressions]
        generators = Generators(expressions)
        self._leaves = generators.rewritten
        self.meanings = list(generators.meaning.values())
        self.ring = PolyRing(list(generators.meaning), sp.QQ)
        self._generators = dict(zip(generators.meaning, self.ring.gens, strict=True))
        self._converted: dict[sp.Expr, Quotient] = {}
        self._powers: dict[tuple[PolyElement, int], PolyElement] = {}
        self._denominators: dict[PolyElement, None] = {}  # a set in a fixed order
        self._rules: list[tuple[int, int, PolyElement]] = []
        for symbol, (degree, value) in generators.rules.items():
            converted = self._convert(value)
            if symbol in self._generators and not converted.denominator:
                self._rules.append((self.ring.symbols.index(symbol), degree, converted.numerator))
        self.values = [self._convert(expression) for expression in expressions]

    def multiply(self, *factors: PolyElement) -> PolyElement:
        product = factors[0] if factors else self.ring.one
        for factor in factors[1:]:
            if len(product) * len(factor) > MAX_TERM_PRODUCTS:
                raise TooLargeError
            product = self.reduced(_product(product, factor))
        return product

    def reduced(self, polynomial: PolyElement) -> PolyElement:
        for index, degree, value in reversed(self._rules):
            while high := {m: c for m, c in polynomial.items() if m[index] >= degree}:
                lowered = {
                    (*m[:index], m[index] - degree, *m[index + 1 :]): c for m, c in high.items()
                }
                polynomial = polynomial - self.ring(high) + self.ring(lowered) * value
        return polynomial

    def expanded(self, factors: Counter[PolyElement]) -> PolyElement:
        return self.multiply(*(self._power(factor, n) for factor, n in factors.items()))

    def _power(self, base: PolyElement, n: int) -> PolyElement:
        if n == 1 or len(base) == 1:
            return self.reduced(base**n)
        if (base, n) not in self._powers:
            self._powers[base, n] = self.multiply(self._power(base, n - 1), base)
        return self._powers[base, n]

    def scaled(self, value: Quotient, factors: Counter[PolyElement]) -> Quotient:
        extra = factors - value.denominator
        top = self.multiply(value.numerator, self.expanded(extra)) if extra else value.numerator
        return Quotient(top, value.denominator - factors)

    def over_common_denominator(
        self, values: Sequence[Quotient]
    ) -> tuple[list[PolyElement], Counter[PolyElement]]:
        common: Counter[PolyElement] = Counter()
        for value in values:
            common |= value.denominator
        return [(self.scaled(x, common) if common else x).numerator for x in values], common

    def _convert(self, node: sp.Expr) -> Quotient:
        if node.is_Rational:
            return Quotient(self.ring.ground_new(sp.QQ(node.p, node.q)), Counter())
        if node in (sp.zoo, sp.nan):
            raise ZeroDivisionError
        if node.is_Symbol:
            return Quotient(self._generators[node], Counter())
        if node not in self._converted:
            self._converted[node] = self._convert_compound(node)
        return self._converted[node]

    def _convert_compound(self, node: sp.Expr) -> Quotient:
        if node in self._leaves:
            return self._convert(self._leaves[node])
        if node.is_Add:
            tops, common = self.over_common_denominator([self._convert(x) for x in node.args])
            total = self.ring.zero
            for top in tops:
                for monomial, coefficient in top.items():
                    total[monomial] = (
                        total[monomial] + coefficient if monomial in total else coefficient
                    )
            total.strip_zero()
            return self.cancelled(Quotient(total, common))
        if node.is_Mul:
            parts = [self._convert(factor) for factor in node.args]
            below = sum((part.denominator for part in parts), Counter[PolyElement]())
            return Quotient(self.multiply(*(part.numerator for part in parts)), below)
        base, power = self._convert(node.base), abs(int(node.exp))
        if node.exp < 0:
            base = self.quotient(self.expanded(base.denominator), base.numerator)
        below = Counter({factor: n * power for factor, n in base.denominator.items()})
        return Quotient(self.expanded(Counter({base.numerator: power})), below)

    def quotient(self, top: PolyElement, bottom: PolyElement) -> Quotient:
        if not bottom:
            raise ZeroDivisionError
        found: Counter[PolyElement] = Counter()
        # A determinant may be too large to factor, and is often a power of earlier denominators.
        for factor in self._denominators:
            while len(bottom) > 1 and (divided := _exact_quotient(bottom, factor)) is not None:
                bottom = divided
                found[factor] += 1
        constant, factors = _factored(bottom)
        self._denominators |= dict.fromkeys(factor for factor in factors if len(factor) > 1)
        return Quotient(top / constant, found + Counter(factors))

    def cancelled(self, value: Quotient) -> Quotient:
        top, below = value.numerator, Counter(value.denominator)
        if not top:
            return Quotient(top, Counter())
        for factor in below:
            if factor.is_generator:
                index = self.ring.gens.index(factor)
                shared = min(below[factor], top.tail_degree(index))
                top = top.quo_term(((factor**shared).LM, sp.QQ.one))
                below[factor] -= shared
                continue
            while below[factor] and (divided := _exact_quotient(top, factor)) is not None:
                top = divided
                below[factor] -= 1
        return Quotient(top, +below)

    def polynomial_expression(self, polynomial: PolyElement) -> sp.Expr:
        return polynomial.as_expr(*self.meanings)

    def expression(self, value: Quotient) -> sp.Expr:
        """The factored closed form of a value."""
        value = self.cancelled(value)
        if not value.numerator:
            return sp.S.Zero
        constant, factors = _factored(value.numerator)
        powers = [*factors.items(), *((f, -n) for f, n in value.denominator.items())]
        product = sp.Mul(*(self.polynomial_expression(f) ** n for f, n in powers))
        number = sp.QQ.to_sympy(constant)
        if product.is_Add and abs(number) != 1 and not product.is_number:
            return sp.Mul(number, product, evaluate=False)
        return number * product


def _product(left: PolyElement, right: PolyElement) -> PolyElement:
    """Long polynomials multiply ten times faster as integers, with their exponents packed."""
    if min(len(left), len(right)) < 3:
        return left * right
    ring, sums = left.ring, defaultdict[int, int](int)
    layout = Struct(f"<{ring.ngens}I")
    scales = [lcm(*(c.denominator for c in each.values())) for each in (left, right)]
    first, second = (
        [
            (int.from_bytes(layout.pack(*m), "little"), c.numerator * (scale // c.denominator))
            for m, c in each.items()
        ]
        for each, scale in zip((left, right), scales, strict=True)
    )
    for exponents, x in first:
        for others, y in second:
            sums[exponents + others] += x * y
    product, scale = ring.zero, prod(scales)
    for exponents, total in sums.items():
        if total:
            product[layout.unpack(exponents.to_bytes(layout.size, "little"))] = sp.QQ(total, scale)
    return product


def _exact_quotient(top: PolyElement, factor: PolyElement) -> PolyElement | None:
    """top / factor, giving up at the first term that shows that there is a remainder."""
    ring, quotient = top.ring, top.ring.zero
    if ring.monomial_div(min(top), min(factor)) is None:
        return None
    lead, remainder, pending = max(factor), dict(top), sorted(top)
    others = [(monomial, c) for monomial, c in factor.items() if monomial != lead]
    while pending:
        if coefficient := remainder.pop(highest := pending.pop()):
            shift = ring.monomial_div(highest, lead)
            if shift is None or len(quotient) > 20 * len(top) + 200:
                return None
            quotient[shift] = share = coefficient / factor[lead]
            for monomial, c in others:
                if (place := ring.monomial_mul(shift, monomial)) in remainder:
                    remainder[place] -= share * c
                else:
                    remainder[place] = -share * c
                    insort(pending, place)
    return quotient


def _factored(polynomial: PolyElement) -> tuple[object, dict[PolyElement, int]]:
    ring, lowest = polynomial.ring, polynomial.tail_degrees()
    factors = {generator: n for generator, n in zip(ring.gens, lowest, strict=True) if n}
    constant, rest = polynomial.quo_term((lowest, sp.QQ.one)).primitive()
    if rest.LC < 0:
        constant, rest = -constant, -rest
    if len(rest) > 1:
        used = [index for index, degree in enumerate(rest.degrees()) if degree]
        compact = frozenset((tuple(m[i] for i in used), int(c)) for m, c in rest.items())
        for terms, n in _irreducible_factors(compact):
            factor = ring.zero
            for exponents, coefficient in terms:
                by_index = dict(zip(used, exponents, strict=True))
                factor[tuple(by_index.get(i, 0) for i in range(ring.ngens))] = sp.QQ(coefficient)
            factors[factor] = n
    return constant, factors


Terms = Iterable[tuple[tuple[int, ...], int]]


@lru_cache(maxsize=4096)
def _irreducible_factors(terms: frozenset[tuple[tuple[int, ...], int]]) -> list[tuple[Terms, int]]:
    """Factor a primitive polynomial with no monomial factor, unless that would be slow."""
    exponents = list(zip(*(monomial for monomial, _ in terms), strict=True))
    size = {"terms": len(terms), "degree": max(map(max, exponents)), "generators": len(exponents)}
    # With a lone term on either side of a variable of degree 1, no factor can split off.
    irreducible = any(max(e) == 1 and 1 in (sum(e), len(e) - sum(e)) for e in exponents)
    dense_size = prod(max(column) + 1 for column in exponents)
    if irreducible or dense_size > 30_000 or any(size[key] > MAX_FACTORED[key] for key in size):
        return [(sorted(terms), 1)]
    ring = PolyRing(sp.symbols(f"x:{len(exponents)}"), sp.ZZ)
    return [(sorted(factor.items()), n) for factor, n in ring(dict(terms)).factor_list()[1]]


def tidy_all(expressions: Iterable[sp.Expr]) -> list[sp.Expr]:
    field = Field(expressions)
    return [field.expression(value) for value in field.values]


def tidy(expression: sp.Expr) -> sp.Expr:
    """Put over one denominator, cancel and factor."""
    return expression if sp.S(expression).is_Atom else tidy_all([expression])[0]


def tidy_matrix(matrix: sp.Matrix) -> sp.Matrix:
    return sp.Matrix(*matrix.shape, tidy_all(matrix))


def all_zero(expressions: Iterable[sp.Expr]) -> bool:
    return not any(value.numerator for value in Field(expressions).values)


def is_zero(expression: sp.Expr) -> bool:
    return expression == 0 or (not sp.S(expression).is_Atom and all_zero([expression]))
