"""The symmetric form of C for a local kernel, which needs only p derivatives of the drift."""

from dataclasses import dataclass

import sympy as sp

from blue_sym.algebra.calculus import derivatives
from blue_sym.algebra.exact import tidy, tidy_all
from blue_sym.algebra.symbols import t
from blue_sym.solve.operator import Operator


@dataclass(frozen=True)
class Energy:
    """M f / s = sum_k (-D)^k (weights[k] f^(k)).

    So int g M f / s = sum_k int weights[k] g^(k) f^(k) - [sum_j g^(j) (flux @ jets of f)[j]]_A^B.
    """

    weights: tuple[sp.Expr, ...]
    flux: sp.ImmutableMatrix


def energy_form(operator: Operator) -> Energy:
    order, half = operator.order, operator.order // 2
    left = [tau / operator.jump[0] for tau in operator.tau]
    weights, flux = [], sp.zeros(half, order)
    for k in reversed(range(half + 1)):
        weight = tidy((-1) ** k * left[2 * k])
        weights.insert(0, weight)
        slopes = derivatives(weight, t, k + 1)
        for times in range(k + 1):
            # (-D)^times (weight f^(k)), by Leibniz's rule
            for i in range(times + 1):
                term = (-1) ** times * sp.binomial(times, i) * slopes[times - i]
                if times < k:
                    flux[k - 1 - times, k + i] += term
                else:
                    left[k + i] -= term
    return Energy(tuple(weights), sp.ImmutableMatrix(half, order, tidy_all(flux)))
