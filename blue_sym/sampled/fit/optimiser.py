"""Minimise a negative log-likelihood, and learn what kind of point the search stopped at.

The cost is infinite where the model is not valid, and a unit of each coordinate is a large move.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from blue_sym.sampled.core.sampling import Array

Objective = Callable[[Array], float]

FLAT = 0.01  # a curvature below this is a standard deviation above 10
NEGLIGIBLE = 1e-3  # of log-likelihood
MAX_ITERATIONS = 60
_LONGEST_DIFFERENCE = 0.1
_LONGEST_MOVE = 2.0


@dataclass(frozen=True)
class Optimum:
    point: Array
    cost: float
    converged: bool = False
    blocked: bool = False  # by points at which the cost is infinite
    axes: Sequence[Array] = field(default_factory=list)  # each one standard deviation long
    flat: Sequence[Array] = field(default_factory=list)  # the other directions, of unit length


def descend(cost: Objective, start: Array) -> Array:
    """Come near a minimum, at little expense."""
    first = cost(start)

    def finite(point: Array) -> float:
        return min(cost(point) - first, 1e4)

    options = {"eps": 1e-6, "ftol": 1e-8, "gtol": NEGLIGIBLE, "maxiter": 200}
    found = minimize(finite, start, method="L-BFGS-B", options=options).x
    return found if finite(found) < 0 else start


def settle(cost: Objective, start: Array, rounding: float) -> Optimum:
    """Find the minimum near `start` in full. `rounding` is the noise in the cost."""
    found = _newton(cost, start, rounding)
    if not found.converged:
        options = {"xatol": 1e-6, "fatol": 1e-6, "maxfev": 200 * len(start)}
        simplex = found.point + np.vstack([0 * start, 0.3 * np.eye(len(start))])
        crawled = minimize(
            cost, found.point, method="Nelder-Mead", options={**options, "initial_simplex": simplex}
        )
        found = _newton(cost, crawled.x, rounding)
    # On a plateau the derivatives say nothing of a better point further off.
    for _ in start:
        distances = [sign * far for far in (1, 2, 4, 6, 9, 12, 16, 22) for sign in (1, -1)]
        probes = [found.point + far * way for way in found.flat for far in distances]
        costs = list(map(cost, probes))
        if not probes or min(costs) > found.cost - NEGLIGIBLE:
            break
        found = _newton(cost, probes[int(np.argmin(costs))], rounding)
    return found


def _newton(cost: Objective, point: Array, rounding: float) -> Optimum:
    """Differences are taken along the last principal axes, each in proportion to its length."""
    value, rise = cost(point), max(1e-4, 1e6 * rounding)
    ways, lengths = np.eye(len(point)), np.full(len(point), 1e-3)
    for iteration in range(MAX_ITERATIONS):
        for shrink in (1, 1e-1, 1e-2):
            if derivatives := _derivatives(cost, point, value, ways, lengths * shrink):
                break
        else:
            return Optimum(point, value, blocked=True)
        curvatures, turn = np.linalg.eigh(derivatives[1])
        ways, slopes, sizes = turn.T @ ways, turn.T @ derivatives[0], np.abs(curvatures) + 1e-12
        lengths = np.minimum(np.sqrt(2 * rise / sizes), _LONGEST_DIFFERENCE)
        moves = np.clip(-slopes / sizes, -_LONGEST_MOVE, _LONGEST_MOVE)
        moves[(sizes < FLAT) & (np.abs(slopes) < NEGLIGIBLE / 100)] = 0
        saddle = curvatures < -FLAT
        moves[saddle] = -np.copysign(np.minimum(sizes**-0.5, _LONGEST_MOVE), slopes)[saddle]
        gain, before = -slopes @ moves / 2, value
        is_small = gain < max(1e-9, 10 * rounding) and not saddle.any()
        for share in 4.0 ** -np.arange(1 if is_small else 6):
            if (lower := cost(point + share * moves @ ways)) < value:
                point, value = point + share * moves @ ways, lower
                break
        if iteration and before - value < max(1e-9, 10 * rounding):
            break
    return Optimum(
        point,
        value,
        converged=bool(gain < NEGLIGIBLE and before - value < NEGLIGIBLE),
        axes=[way / np.sqrt(c) for way, c in zip(ways, curvatures, strict=True) if c > FLAT],
        flat=list(ways[curvatures <= FLAT]),
    )


def _derivatives(
    cost: Objective, point: Array, value: float, ways: Array, lengths: Array
) -> tuple[Array, Array] | None:
    """The gradient and the Hessian along the rows of `ways`, by central differences."""
    steps = ways * lengths[:, None]
    ahead, behind = (np.array([cost(point + sign * x) - value for x in steps]) for sign in (1, -1))
    if not np.isfinite(ahead + behind).all():
        return None
    hessian = np.diag(ahead + behind)
    for i, j in combinations(range(len(steps)), 2):
        both = sum(cost(point + sign * (steps[i] + steps[j])) - value for sign in (1, -1))
        hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
    if not np.isfinite(hessian).all():
        return None
    return (ahead - behind) / (2 * lengths), hessian / np.outer(lengths, lengths)
