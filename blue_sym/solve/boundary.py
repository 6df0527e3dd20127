"""The boundary identities, as one linear system for the atoms.

Let the density be M x, where N x = f. Integrating the Wiener-Hopf equation by parts leaves one
function J(s) for each derivative of x at each end. Each J must vanish, coordinate by coordinate.
"""

from dataclasses import dataclass

import sympy as sp
from sympy.polys.rings import sring

from blue_sym.algebra.exact import row_reduce, tidy_all
from blue_sym.algebra.symbols import A, B, at, slope, t
from blue_sym.model.kernel import Kernel
from blue_sym.model.spectrum import Spectrum, z
from blue_sym.solve.operator import Operator, basis_derivatives


@dataclass(frozen=True)
class Identities:
    """atoms @ (atoms at A, then at B) + jets @ (derivatives of x at A, then at B) = 0.

    For an operator of order n there are n/2 atoms and n derivatives at each end. A non-local kernel
    has no use for the atoms beyond order q: that they vanish is the boundary condition on x.
    Where the lone coefficient of N varies with t, the derivatives are those of f itself.
    """

    atoms: sp.ImmutableMatrix
    jets: sp.ImmutableMatrix


def boundary_identities(kernel: Kernel, operator: Operator) -> Identities:
    order, half = operator.order, operator.order // 2
    # Each entry is an operator in t, to be applied to K(t, s) at an end.
    of_atoms = [[sp.S.Zero] * j + [sp.S.One] for j in range(half)]
    of_jets = _by_parts(operator)
    rows, coordinates = sp.zeros(order, 3 * order), _coordinates(kernel.matrix)
    for side, end in enumerate((A, B)):
        outward = 1 if end == B else -1
        block = sp.zeros(0, half + order)
        if kernel.spectrum:
            own = _remainders(kernel.spectrum, [*of_atoms, *of_jets], outward)
            blank = sp.zeros(*own.shape)
            block = own.col_join(blank) if end == A else blank.col_join(own)
        if kernel.basis:
            sections = coordinates[side] * basis_derivatives(kernel, order).T
            padded = sp.Matrix([[*c, *[0] * (order - len(c))] for c in (*of_atoms, *of_jets)])
            block = block.col_join(at(sections * padded.T, end))
        rows[:, side * half : (side + 1) * half] = block[:, :half]
        rows[:, (side + 1) * order : (side + 2) * order] = outward * block[:, half:]
    return Identities(sp.ImmutableMatrix(rows[:, :order]), sp.ImmutableMatrix(rows[:, order:]))


def _coordinates(matrix: sp.Matrix) -> tuple[sp.Matrix, sp.Matrix]:
    """What takes the basis at A, and at B, to coordinates of K(end, s) as a function of s."""
    at_start, at_end = row_reduce(matrix.T)[0], row_reduce(matrix)[0]
    if 2 * at_end.rows != matrix.rows:
        return matrix.T, matrix
    # For a Markov process the two ends span separate functions, and the system falls in two.
    blank = sp.zeros(*at_end.shape)
    return at_start.col_join(blank), blank.col_join(at_end)


def _by_parts(operator: Operator) -> list[list[sp.Expr]]:
    """For each derivative of x, the operator on K that multiplies it at the upper end."""
    weights = operator.tau
    if operator.jump[0].has(t):
        weights = tuple(tidy_all(tau / operator.jump[0] for tau in weights))
    found: list[list[sp.Expr]] = []
    current: list[sp.Expr] = []
    for weight in reversed(weights[1:]):
        following = [weight, *(-c for c in current)]
        if operator.is_variable:
            slopes = [*(slope(c) for c in current), 0]
            following = tidy_all(c - d for c, d in zip(following, slopes, strict=True))
        found.insert(0, current := following)
    return found


def _remainders(spectrum: Spectrum, operators: list[list[sp.Expr]], direction: int) -> sp.Matrix:
    """Coordinates over rho, rho', ...: since a(D) rho = 0, they are remainders modulo a."""
    distinct = list(
        {c: None for coefficients in (spectrum.denominator, *operators) for c in coefficients}
    )
    ring, (variable, *converted) = sring([z, *distinct], z, composite=True)
    element = dict(zip(distinct, converted, strict=True))
    modulus = sum(element[c] * variable**k for k, c in enumerate(spectrum.denominator))
    matrix = sp.zeros(spectrum.order, len(operators))
    for column, coefficients in enumerate(operators):
        applied = sum(element[c] * (direction * variable) ** k for k, c in enumerate(coefficients))
        for (row,), coefficient in ring(applied).rem(modulus).terms():
            matrix[row, column] = ring.domain.to_sympy(coefficient)
    return matrix
