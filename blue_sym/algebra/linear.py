"""Exact linear algebra on closed forms, without fractions where it can be."""

from math import lcm, prod

import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.polys.matrices.exceptions import DMNonInvertibleMatrixError
from sympy.polys.rings import PolyElement

from blue_sym.algebra.exact import Field, Quotient, TooLargeError, tidy_all

MAX_DETERMINANT_TERMS = 50_000


def matrix_product(left: sp.Matrix, right: sp.Matrix) -> sp.Matrix:
    """SymPy's own multiplies by each zero too, and slowly decides if the other factor is finite."""

    def entry(i: int, j: int) -> sp.Expr:
        pairs = ((left[i, k], right[k, j]) for k in range(left.cols))
        return sp.Add(*(x * y for x, y in pairs if x != 0 and y != 0))

    return sp.Matrix(left.rows, right.cols, entry)


def row_reduce(matrix: sp.Matrix) -> tuple[sp.Matrix, tuple[int, ...]]:
    """The nonzero rows of the reduced echelon form, and their pivot columns."""
    rows = [tidy_all(row) for row in matrix.tolist()]
    pivots: list[int] = []
    for column in range(matrix.cols):
        done = len(pivots)
        candidates = [i for i in range(done, len(rows)) if rows[i][column] != 0]
        if candidates:
            chosen = rows.pop(min(candidates, key=lambda i: sp.count_ops(rows[i][column])))
            pivot = tidy_all(entry / chosen[column] for entry in chosen)
            rows = [
                tidy_all(x - row[column] * y for x, y in zip(row, pivot, strict=True))
                if row[column] != 0
                else row
                for row in rows
            ]
            rows.insert(done, pivot)
            pivots.append(column)
    return sp.Matrix(rows)[: len(pivots), :] if rows else matrix, tuple(pivots)


def null_space(matrix: sp.Matrix) -> sp.Matrix:
    """Columns that span the null space."""
    reduced, pivots = row_reduce(matrix)
    free = [column for column in range(matrix.cols) if column not in pivots]
    basis = sp.eye(matrix.cols)[:, free]
    for row, pivot in enumerate(pivots):
        basis[pivot, :] = -reduced[row, free]
    return basis


def solve_linear(
    matrix: sp.Matrix, right: sp.Matrix, limit: int = MAX_DETERMINANT_TERMS
) -> sp.Matrix | None:
    """Solve a square system without fractions. Return None if it is singular."""
    size, width = matrix.rows, matrix.rows + right.cols
    field = Field(matrix.row_join(right))
    rows = [field.values[i * width : (i + 1) * width] for i in range(size)]
    solution = [[sp.S.Zero] * right.cols for _ in range(size)]
    for block_rows, unknowns in _blocks([[bool(x.numerator) for x in row[:size]] for row in rows]):
        if len(block_rows) != len(unknowns):
            return None
        # The right side's denominators are kept out of the determinant, column by column.
        left, sides = [], []
        for i in block_rows:
            entries, common = field.over_common_denominator([rows[i][j] for j in unknowns])
            left.append(entries)
            sides.append([field.scaled(value, common) for value in rows[i][size:]])
        columns = [field.over_common_denominator(column) for column in zip(*sides, strict=True)]
        if _determinant_size(left) > limit:
            raise TooLargeError
        system = _over_integers([[*x, *(c[i] for c, _ in columns)] for i, x in enumerate(left)])
        try:
            tops, bottom = system[:, : len(unknowns)].solve_den(system[:, len(unknowns) :])
            inverse = field.quotient(field.ring.one, field.reduced(bottom.set_ring(field.ring)))
        except (DMNonInvertibleMatrixError, ZeroDivisionError):
            return None
        for unknown, row in zip(unknowns, tops.to_list(), strict=True):
            for column, top in enumerate(row):
                if top:
                    above = field.multiply(top.set_ring(field.ring), inverse.numerator)
                    below = inverse.denominator + columns[column][1]
                    solution[unknown][column] = field.expression(Quotient(above, below))
    return sp.Matrix(size, right.cols, [entry for row in solution for entry in row])


def _over_integers(rows: list[list[PolyElement]]) -> DomainMatrix:
    """Scale each equation. Python's integers are several times faster than SymPy's rationals."""
    ring, scaled = rows[0][0].ring.clone(domain=sp.ZZ), []
    for row in rows:
        scale = lcm(*(c.denominator for entry in row for c in entry.values()))
        scaled.append([ring({m: int(c * scale) for m, c in entry.items()}) for entry in row])
    return DomainMatrix(scaled, (len(rows), len(rows[0])), ring.to_domain())


def _determinant_size(rows: list[list[PolyElement]]) -> int:
    """An estimate of its number of terms: the lesser of a sparse and a dense count."""
    spans = [
        [max(powers) - min(powers) for powers in zip(*(m for x in row for m in x), strict=True)]
        for row in rows
    ]
    dense = prod(sum(column) + 1 for column in zip(*spans, strict=True))
    return min(dense, prod(max(map(len, row)) for row in rows))


def _blocks(pattern: list[list[bool]]) -> list[tuple[list[int], list[int]]]:
    """Group equations, and their unknowns, that share nothing with the others."""
    size = len(pattern)
    links = [(i, size + j) for i in range(size) for j in range(size) if pattern[i][j]]
    groups = sp.utilities.iterables.connected_components((list(range(2 * size)), links))
    return [
        (sorted(i for i in group if i < size), sorted(j - size for j in group if j >= size))
        for group in groups
    ]
