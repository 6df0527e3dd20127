"""What the measure needs of a drift: enough derivatives, and independent functions."""

from collections.abc import Sequence

import sympy as sp
from mpmath import mp

from blue_sym.algebra.calculus import derivatives
from blue_sym.algebra.exact import tidy
from blue_sym.algebra.numeric import Known, Number, evaluator
from blue_sym.algebra.symbols import sign, t
from blue_sym.errors import InputError
from blue_sym.model.branches import Branches
from blue_sym.model.conditions import Condition, Relation

_DIGITS = 600


def smooth_drift(
    drift: Sequence[sp.Expr], count: int, inside: sp.Expr
) -> tuple[list[sp.Expr], list[Condition]]:
    """Return the drift free of abs, min and max, and what keeps `count` derivatives continuous.

    The function itself is the first of them. `inside` is a time in the interval.
    """
    functions, conditions = [], []
    for typed in drift:
        need = f" (this kernel needs {count - 1} continuous derivative(s))" if count > 1 else ""
        failure = f"The drift function {typed} is singular or too rough on the interval{need}"
        function = _with_signs(typed)
        branches = Branches(inside, failure, model_is_valid=False)
        for kink in sorted(function.atoms(sign), key=sp.count_ops):
            if not _is_smooth_across(function, kink, count):
                side = 1 if branches.is_nonnegative(kink.args[0]) else -1
                function = function.xreplace({kink: sp.S(side)})
        functions.append(function)
        conditions += branches.conditions
        for derivative in derivatives(function, t, max(count, 1)):
            conditions += finite_and_real(derivative, failure)
    return functions, list(dict.fromkeys(conditions))


def finite_and_real(
    function: sp.Expr, failure: str, model_is_valid: bool = False
) -> list[Condition]:
    """What keeps a function of t clear of its poles and branch points."""
    demands: list[tuple[sp.Expr, Relation]] = []
    for node in sp.preorder_traversal(function):
        if node.is_Pow and node.exp.is_integer is not True:
            demands.append((node.base, ">=" if node.exp.is_positive else ">"))
        elif node.is_Pow and node.exp.is_negative:
            demands.append((node.base, "!="))
        elif node.func in (sp.log, sp.tan):
            demands.append(
                (node.args[0], ">") if node.func is sp.log else (sp.cos(*node.args), "!=")
            )
    return [
        condition
        for value, relation in dict.fromkeys(demands)
        if value.has(t)
        for condition in Condition(value, relation, failure, model_is_valid).simplest()
    ]


def _with_signs(function: sp.Expr) -> sp.Expr:
    def extreme(node: sp.Expr) -> sp.Expr:
        direction = 1 if isinstance(node, sp.Max) else -1
        best = node.args[0]
        for other in node.args[1:]:
            best = (best + other + direction * sign(best - other) * (best - other)) / 2
        return best

    function = function.replace(lambda node: isinstance(node, sp.Min | sp.Max), extreme)
    return function.replace(sp.Abs, lambda value: sign(value) * value)


def _is_smooth_across(function: sp.Expr, kink: sp.Expr, count: int) -> bool:
    """Whether the two branches differ by a multiple of the kink's argument to the power `count`."""
    difference = function.xreplace({kink: sp.S.One}) - function.xreplace({kink: -sp.S.One})
    inner = tidy(kink.args[0])
    below = sp.denom(tidy(difference / inner**count))
    branches_are_real = all(
        x.exp.is_integer for x in difference.atoms(sp.Pow)
    ) and not difference.has(sp.log)
    return branches_are_real and not sp.gcd(below, sp.numer(inner)).has(t)


def require_independent(
    typed: Sequence[sp.Expr], drift: Sequence[sp.Expr], ends: Sequence[sp.Expr], known: Known
) -> None:
    """Eliminate among the values on a grid, at a precision that only a true zero exhausts."""
    with mp.workdps(_DIGITS):
        start, end = (evaluator(x, [], known)() for x in ends)
        count = 2 * len(drift) + 24
        # Irrational steps, so that no sinusoid is sampled at its zeros alone.
        grid = [start + (end - start) * mp.frac(k * mp.phi) for k in range(1, count)] + [start, end]
        reduced: list[tuple[int, list[Number]]] = []
        for name, function in zip(typed, drift, strict=True):
            values = list(map(evaluator(function, [t], known), grid))
            sizes = [abs(value) for value in values]
            if function != 0 and not function.has(sign) and tidy(function) == 0:
                values = [mp.zero] * len(grid)
            for pivot, earlier in reduced:
                removed = [values[pivot] / earlier[pivot] * x for x in earlier]
                values = [x - y for x, y in zip(values, removed, strict=True)]
                sizes = [x + abs(y) for x, y in zip(sizes, removed, strict=True)]
            values = [
                x if abs(x) > size * mp.eps * 10**40 else 0
                for x, size in zip(values, sizes, strict=True)
            ]
            if not any(values):
                cause = (
                    "is a combination of those before it" if any(sizes) and reduced else "is zero"
                )
                raise InputError(
                    f"The drift functions are linearly dependent on the interval: {name} {cause}. "
                    "Remove it."
                )
            reduced.append((max(range(len(grid)), key=lambda k: abs(values[k])), values))
