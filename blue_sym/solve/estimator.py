"""Equations -> Estimator: the measure, C and the covariance for a given drift."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import sympy as sp
from mpmath import mp

from blue_sym.algebra.exact import (
    TooLargeError,
    null_space,
    row_reduce,
    solve_linear,
    tidy_matrix,
)
from blue_sym.algebra.filtering import lag
from blue_sym.algebra.measure import Atom, Measure
from blue_sym.algebra.symbols import fresh, t
from blue_sym.algebra.terms import Term, Terms, assemble
from blue_sym.errors import UnsolvableError
from blue_sym.solve.equations import Equations, collected
from blue_sym.solve.layers import applied
from blue_sym.solve.steps import Definition, Numbers, Roots, Step, System

MAX_INVERSE_TERMS = 2000
MAX_NUMERIC_INVERSE_TERMS = 30  # beyond it a closed form is no handier than the digits
MAX_COFACTOR_SIZE = 4


@dataclass(frozen=True)
class Estimator:
    """theta = covariance @ measure(y), unless some of theta is known without error.

    That happens where the errors vanish at an end, as Brownian motion does at 0. `measure` and
    `information` then have infinite entries, and `weights` is the estimator's own measure.
    """

    measure: Measure
    information: sp.ImmutableMatrix
    covariance: sp.ImmutableMatrix
    weights: Measure | None
    steps: tuple[Step, ...]

    def mapped(self, change: Callable[[sp.Basic], sp.Basic]) -> "Estimator":
        def measure(old: Measure) -> Measure:
            new = old.mapped(lambda vector: map(change, vector))
            return replace(new, atoms=tuple(replace(x, at=change(x.at)) for x in new.atoms))

        def step(old: Step) -> Step:
            if isinstance(old, Definition):
                return replace(old, value=change(old.value))
            if isinstance(old, System):
                return replace(old, matrix=change(old.matrix), right=change(old.right))
            return old

        return Estimator(
            measure(self.measure), change(self.information), change(self.covariance),
            self.weights and measure(self.weights), tuple(map(step, self.steps)),
        )  # fmt: skip


@dataclass(frozen=True)
class Solution:
    """Every coefficient of the result. Columns run over the drift functions."""

    atoms: sp.Matrix
    layers: sp.Matrix  # of the density, with rows as in Equations.amplitudes
    effects: sp.Matrix
    response: sp.Matrix  # the weights of Equations.response
    rates: sp.Matrix  # those of Equations.layers
    information: sp.Matrix
    covariance: sp.Matrix


class Solver:
    """`certain` has a column for each combination of the atoms' places that has variance zero."""

    def __init__(
        self,
        equations: Equations,
        numbers: Callable[[], Numbers],
        taken: set[sp.Symbol],
        is_numeric: bool,
    ) -> None:
        self.equations, self._taken, self._is_numeric = equations, taken, is_numeric
        self._numbers, self._later = numbers, list[Step]()
        size, places = equations.size, len(equations.places)
        self._unknowns = self._solve(equations.matrix, equations.right)
        self.certain = sp.zeros(places, 0)
        if self._unknowns is None:
            self.certain = null_space(equations.matrix[:, :places])
            self._unknowns = self._solve_degenerate()
        values = (
            sp.Matrix(size, places, lambda i, k: equations.at_places(i)[k])
            if self.certain
            else sp.zeros(size, places)
        )
        self.constraints = tidy_matrix((values * self.certain).T)
        self.solution = self._coefficients()

    @property
    def steps(self) -> tuple[Step, ...]:
        return (*self.equations.layers.steps, *self.equations.integrals.values(), *self._later)

    def _solve(self, matrix: sp.Matrix, right: sp.Matrix) -> sp.Matrix | None:
        places = len(self.equations.places) if matrix is self.equations.matrix else 0
        if not any(isinstance(step, Roots) for step in self.equations.layers.steps):
            with suppress(TooLargeError):
                return solve_linear(matrix, right) if matrix else sp.zeros(0, right.cols)
        if places and null_space(matrix[:, :places]):
            return None
        return self._implicit("c", matrix, right)

    def _implicit(self, stem: str, matrix: sp.Matrix, right: sp.Matrix) -> sp.Matrix:
        names = sp.ImmutableMatrix(
            *right.shape, lambda i, j: fresh(f"{stem}_{i + 1}_{j + 1}", self._taken)
        )
        if not self._is_numeric:
            with suppress(TooLargeError):
                matrix, right = tidy_matrix(matrix), tidy_matrix(right)
        self._later.append(System(names, sp.ImmutableMatrix(matrix), sp.ImmutableMatrix(right)))
        return sp.Matrix(names)

    def _solve_degenerate(self) -> sp.Matrix:
        """Leave out the atoms that see no error, and as many equations, which they made redundant."""
        matrix, right = self.equations.matrix, self.equations.right
        dropped = row_reduce(self.certain.T)[1]
        kept = [k for k in range(matrix.cols) if k not in dropped]
        with mp.workdps(80):
            values = (
                self._numbers().take(self.steps).matrix(matrix[:, kept]).tolist() if kept else []
            )
            rows = _independent_rows(values)
        solved = self._solve(matrix[rows, kept], right[rows, :]) if dropped else None
        if solved is None:
            raise UnsolvableError(
                "The boundary identities are singular on this interval: a combination of the "
                "errors inside it has variance zero."
            )
        return sp.eye(matrix.cols)[:, kept] * solved

    def _coefficients(self) -> Solution:
        equations, unknowns, size = self.equations, self._unknowns, self.equations.size
        first, last = len(equations.places), equations.operator.order
        layers = sp.zeros(last - first, size)
        for row, (side, shape) in enumerate(equations.amplitudes):
            for term, weight in applied(equations.operator.tau, {shape: 1}, side).items():
                layers[equations.amplitudes.index((side, term)), :] += (
                    weight * unknowns[first + row, :]
                )
        is_regular = not any(self.constraints)
        information = sp.zeros(size)
        for i in range(size):
            paired = equations.pairing_row(i) * unknowns
            for j in range(size):
                mirror = is_regular and j < i
                information[i, j] = (
                    information[j, i] if mirror else equations.pairing(i, j) + paired[j]
                )
        if not self._later:
            layers, information = _tidy(layers), _tidy(information)
        if is_regular:
            covariance = self._inverse(information, "C")
        else:
            free = null_space(self.constraints)
            covariance = _tidy(free * self._inverse(free.T * information * free, "R") * free.T)
        return Solution(
            unknowns[:first, :], layers, unknowns[last:, :],
            sp.Matrix(list(equations.response.values())), sp.Matrix(list(equations.layers.rates)),
            information, covariance,
        )  # fmt: skip

    def _inverse(self, matrix: sp.Matrix, stem: str) -> sp.Matrix:
        size = matrix.rows
        if size <= 1:
            return (
                _tidy(matrix.applyfunc(lambda x: 1 / x))
                if not self._later
                else matrix.applyfunc(lambda x: 1 / x)
            )
        if not self._later and not self.equations.integrals:
            limit = MAX_NUMERIC_INVERSE_TERMS if self._is_numeric else MAX_INVERSE_TERMS
            with suppress(TooLargeError):
                if (inverse := solve_linear(matrix, sp.eye(size), limit)) is not None:
                    return inverse
        named = sp.Matrix(matrix)
        for i, j in combinations_with_replacement(range(size), 2):
            if not matrix[i, j].is_Atom:
                named[i, j] = fresh(f"{stem}_{i + 1}_{j + 1}", self._taken)
                self._later.append(Definition(named[i, j], matrix[i, j]))
            named[j, i] = named[i, j]
        if size > MAX_COFACTOR_SIZE or self._is_numeric:
            return self._implicit("V" if stem == "C" else "W", named, sp.eye(size))
        determinant = fresh("Delta", self._taken)
        self._later.append(Definition(determinant, named.det(method="laplace").expand()))
        return named.adjugate(method="laplace").expand() / determinant

    def estimator(self, solution: Solution, steps: tuple[Step, ...]) -> Estimator:
        measure = self._measure(solution)
        information, weights = solution.information, None
        if any(self.constraints):
            weights = self._weights(solution, measure)
            measure, information = self._with_infinities(measure, information)
        covariance = sp.ImmutableMatrix(solution.covariance)
        return Estimator(measure, sp.ImmutableMatrix(information), covariance, weights, steps)

    def _measure(self, solution: Solution) -> Measure:
        equations, size = self.equations, self.equations.size
        rates = dict(zip(equations.layers.rates, solution.rates, strict=True))
        response = _real_form(
            dict(zip(equations.response, solution.response, strict=True)), rates, lag
        )
        density = []
        for j in range(size):
            shares = {j: sp.S.One, **{k: -x for k, x in enumerate(solution.effects[:, j], size)}}
            total = sp.Add(*(x * equations.particulars[k].closed for k, x in shares.items()))
            total = (
                collected(total)
                if len(shares) > 1 and not self._later and not total.has(sp.Float)
                else total
            )
            total += sp.Add(*(x * equations.filtered(response, k) for k, x in shares.items()))
            for side, end in zip((1, -1), equations.ends, strict=True):
                weights = zip(equations.amplitudes, solution.layers[:, j], strict=True)
                profile = {shape: weight for (own, shape), weight in weights if own == side}
                total += _real_form(profile, rates, side * (t - end))
            density.append(total)
        return Measure(tuple(density), self._atoms(solution.atoms))

    def _atoms(self, weights: sp.Matrix) -> tuple[Atom, ...]:
        places = enumerate(self.equations.places)
        return tuple(Atom(end, order, tuple(weights[k, :])) for k, (end, order) in places)

    def _weights(self, solution: Solution, measure: Measure) -> Measure:
        """The estimator, with the error-free observations added to make it unbiased."""
        size, count = self.equations.size, self.certain.cols
        reduced, pivots = row_reduce(self.constraints.row_join(sp.eye(count)))
        reading = sp.zeros(size, count)
        for row, pivot in enumerate(pivots):
            if pivot < size:
                reading[pivot, :] = reduced[row, size:]
        bias = sp.eye(size) - solution.covariance * solution.information.T
        atoms = solution.atoms * solution.covariance + self.certain * (bias * reading).T
        density = solution.covariance * sp.Matrix(measure.density)
        if not (self.steps or density.has(sp.Float) or atoms.has(sp.Float)):
            density, atoms = density.applyfunc(collected), _tidy(atoms)
        return Measure(tuple(density), self._atoms(atoms))

    def _with_infinities(
        self, measure: Measure, information: sp.Matrix
    ) -> tuple[Measure, sp.Matrix]:
        """The limits as a variance at the error-free places falls to zero."""

        def limit(finite: sp.Expr, growth: sp.Expr) -> sp.Expr:
            return finite if growth == 0 else sp.sign(growth) * sp.oo

        size = information.rows
        growth = tidy_matrix(self.certain * self.constraints)
        atoms = sp.Matrix(
            *growth.shape, lambda k, j: limit(measure.atoms[k].weight[j], growth[k, j])
        )
        gram = tidy_matrix(self.constraints.T * self.constraints)

        def entry(i: int, j: int) -> sp.Expr:
            # Only a function that is zero at those places has a measure to pair the other with.
            row, column = sorted((i, j), key=lambda k: (gram[k, k] == 0, k))
            return limit(information[row, column], gram[i, j])

        return replace(measure, atoms=self._atoms(atoms)), sp.Matrix(size, size, entry)


def _tidy(matrix: sp.Matrix) -> sp.Matrix:
    with suppress(TooLargeError):
        return tidy_matrix(matrix)
    return matrix


def _independent_rows(rows: list[list[object]]) -> list[int]:
    """As many as there are columns, by elimination with pivoting."""
    left = {k: mp.matrix(row) for k, row in enumerate(rows)}
    chosen = []
    for column in range(len(rows[0]) if rows else 0):
        chosen.append(max(left, key=lambda k: abs(left[k][column])))
        pivot = left.pop(chosen[-1])
        if pivot[column]:
            left = {k: row - pivot * (row[column] / pivot[column]) for k, row in left.items()}
    return sorted(chosen)


def _real_form(profile: Terms, rates: dict[sp.Expr, sp.Expr], distance: sp.Expr) -> sp.Expr:
    """A sum of layers. Where rates are complex numbers, each conjugate pair is a damped wave."""
    terms: Terms = defaultdict(lambda: sp.S.Zero)
    for shape, weight in profile.items():
        rate = rates[-shape.rate]
        if not rate.has(sp.Float):
            terms[shape] += weight
            continue
        (decay, frequency), (real, imaginary) = rate.as_real_imag(), weight.as_real_imag()
        terms[Term(shape.power, -decay, abs(frequency))] += real
        if frequency:
            terms[Term(shape.power, -decay, abs(frequency), True)] += sp.sign(frequency) * imaginary
    with sp.core.parameters.distribute(False):
        return assemble(terms, distance)
