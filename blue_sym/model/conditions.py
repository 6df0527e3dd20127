"""What must hold of the parameters and the interval for a result to be true."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import sympy as sp

from blue_sym.algebra.exact import tidy
from blue_sym.algebra.numeric import evaluate
from blue_sym.algebra.symbols import A, B, s, t
from blue_sym.errors import BlueError, InputError, UnsolvableError

Relation = Literal[">", ">=", "!=", "stable", "rates"]


@dataclass(frozen=True)
class Condition:
    """`expression relation 0`, for all A <= t <= s <= B where it holds t or s.

    For "stable" the expression is a tuple a_1 .. a_p, and z^p + a_1 z^(p-1) + ... has its roots in
    the left half plane. For "rates" it is a tuple with positive real parts, in conjugate pairs.
    """

    expression: sp.Basic
    relation: Relation
    failure: str = field(compare=False)  # what it means when the condition does not hold
    # Whether it then is the engine that falls short.
    model_is_valid: bool = field(default=False, compare=False)

    def __str__(self) -> str:
        if self.relation == "stable":
            polynomial = sp.Poly([1, *self.expression], sp.Symbol("z")).as_expr()
            return f"a negative real part in every root of {polynomial}"
        if self.relation == "rates":
            listed = ", ".join(map(str, self.expression))
            if len(self.expression) == 1:
                return f"{listed} > 0"
            return f"rates {listed} that are positive, or conjugate pairs with positive real part"
        left, right = self.sides()
        return f"{left} {self.relation} {right}{self.scope()}"

    def sides(self) -> tuple[sp.Expr, sp.Expr]:
        """The inequality with its negative terms moved to the right."""
        terms = sp.Add.make_args(self.expression)
        right = sp.Add(*(-term for term in terms if term.could_extract_minus_sign()))
        return self.expression + right, right

    def scope(self) -> str:
        if self.expression.has(s):
            return " for all A <= t <= s <= B"
        return " for all t in [A, B]" if self.expression.has(t) else ""

    def error(self) -> BlueError:
        kind = UnsolvableError if self.model_is_valid else InputError
        is_plain = self.relation not in ("stable", "rates") and self.expression.is_number
        return kind(f"{self.failure}." if is_plain else f"{self.failure}: it needs {self}.")

    def is_evident(self) -> bool:
        """Whether it follows from A < B and the signs of the parameters."""
        if self.relation in ("stable", "rates"):
            return False
        lag, length = sp.Dummy(nonnegative=True), sp.Dummy(positive=True)
        value = self.expression.xreplace({s: t + lag, B: A + length})
        value = tidy(value) if value != self.expression else value
        signs = {">": value.is_positive, ">=": value.is_nonnegative, "!=": value.is_nonzero}
        return bool(signs[self.relation])

    def rules_out_stationarity(self) -> bool:
        """For "rates" and "stable": whether the entries that are numbers already break it."""
        numbers = [sp.expand(x) for x in self.expression if x.is_number]
        if any(evaluate(x).real <= 0 for x in numbers):
            return True
        if len(numbers) < len(self.expression):
            return False
        if self.relation == "rates":
            return Counter(numbers) != Counter(sp.expand(x.conjugate()) for x in numbers)
        rows = routh_rows(
            numbers, lambda k, j, value: tidy(value) if value.is_finite else sp.S.Zero
        )
        return not all(evaluate(row[0]) > 0 for row in rows)

    def simplest(self) -> list["Condition"]:
        """The same demand, at the corners if it is linear in t and s, less what is evident."""
        found = [self]
        is_linear = (
            self.relation in (">", ">=")
            and self.expression.has(t, s)
            and not any(sp.expand(self.expression.diff(x)).has(t, s) for x in (t, s))
        )
        if is_linear:
            corners = ({t: A, s: A}, {t: A, s: B}, {t: B, s: B})
            found = [replace(self, expression=self.expression.xreplace(c)) for c in corners]
        found = [part for each in found if not each.is_evident() for part in each._reduced()]
        return [condition for condition in dict.fromkeys(found) if not condition.is_evident()]

    def _reduced(self) -> list["Condition"]:
        """Leave out the factors and powers that cannot change the verdict."""
        if self.relation in ("stable", "rates") or self.expression.is_number:
            return [self]
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(tidy(self.expression))]
        kept = [
            (sp.sign(base) if base.is_number else base, power)
            for base, power in powers
            if not (base.is_positive and power.is_real)
        ]
        if self.relation == "!=":
            bases = [
                -x if x.could_extract_minus_sign() else x for x, n in kept if not n.is_negative
            ]
            return [replace(self, expression=base) for base in bases]
        signed = sp.Mul(
            *(base if power.is_odd and power > 0 else base**power for base, power in kept)
        )
        reduced = replace(self, expression=signed)
        return reduced.simplest() if signed.is_Symbol and signed != self.expression else [reduced]

    def on(self, start: sp.Expr, end: sp.Expr) -> "Condition":
        return replace(self, expression=self.expression.xreplace({A: start, B: end}))


def without_implied(conditions: Sequence[Condition]) -> list[Condition]:
    """Leave out each condition that plainly follows from another."""
    offset = sp.Dummy(nonnegative=True)

    def follows(weak: Condition, strong: Condition) -> bool:
        if strong.relation not in (">", ">=") or weak.relation in ("stable", "rates"):
            return False
        gap = (weak.expression - strong.expression).xreplace({t: A + offset})
        is_enough = strong.relation == ">" or weak.relation == ">="
        return (
            sp.count_ops(gap) < 30 and Condition(gap, ">=" if is_enough else ">", "").is_evident()
        )

    kept = list(dict.fromkeys(conditions))
    for condition in kept[::-1]:
        if any(other is not condition and follows(condition, other) for other in kept):
            kept.remove(condition)
    return kept


def routh_rows(
    coefficients: Sequence[Any], name: Any = lambda k, j, value: value
) -> list[list[Any]]:
    """Routh's table for z^p + a_1 z^(p-1) + ... Its first column is positive iff that is stable.

    Row k starts with the ratio of the Hurwitz determinants of orders k and k - 1. `name` may
    replace each computed entry by a symbol.
    """
    rows = [[1, *coefficients[1::2]], list(coefficients[0::2])]
    for k in range(2, len(coefficients) + 1):
        above, last = rows[-2:]
        row = []
        for j, entry in enumerate(above[1:], 1):
            if j < len(last):
                entry = name(k, j, entry - above[0] * last[j] / last[0])
            row.append(entry)
        rows.append(row)
    return rows
