"""Estimate the open noise parameters, and say how far the data determine them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from blue_sym.errors import BlueError
from blue_sym.sampled.core.sampling import Array
from blue_sym.sampled.fit.coordinates import Coordinates
from blue_sym.sampled.fit.cost import Cost
from blue_sym.sampled.fit.likelihood import Likelihood, Trial
from blue_sym.sampled.fit.optimiser import descend, settle
from blue_sym.sampled.fit.verdict import verdict

# The part of a long series that finds where to start; a smaller one where the solve is dense.
_RUNS, _DENSE_RUNS, _RUN_LENGTH = 100, 10, 50
_STEP = 0.05  # standard deviations, over which the effect of a parameter is measured


@dataclass(frozen=True)
class Slope:
    """The change for one standard deviation along a principal axis of the likelihood."""

    parameters: dict[str, float]
    covariance: Array  # of the drift's coefficients, as a multiple: root . this . root'


@dataclass(frozen=True)
class Estimate:
    trial: Trial
    slopes: Sequence[Slope] = ()
    converged: bool = True
    boundary: tuple[str, ...] = ()
    warnings: list[str] = field(default_factory=list)


def estimate(likelihood: Likelihood) -> Estimate:
    names = [x.name for x in likelihood.family.parameters]
    if len(names) == likelihood.finds_scale:
        if names:
            likelihood.scatter()  # refuses values that have none
        trial = likelihood.exactly(dict.fromkeys(names, 1.0))
        return Estimate(trial, _scale_slope(likelihood, trial))
    coordinates = Coordinates(likelihood)
    cost = Cost(likelihood, coordinates)
    with np.errstate(all="ignore"):
        optimum = settle(cost, _start(cost), 1e-14 * likelihood.data.sampling.size)
        trial = likelihood.exactly(coordinates.values(optimum.point))
        slopes = [_slope(cost, trial, optimum.point, axis) for axis in optimum.axes]
        boundary, warnings = verdict(cost, optimum, trial)
    slopes += _scale_slope(likelihood, trial)
    converged = optimum.converged or optimum.blocked
    return Estimate(trial, list(filter(None, slopes)), converged, boundary, warnings)


def _start(cost: Cost) -> Array:
    """The best of several descents, from the best of many starts."""
    likelihood, starts = cost.likelihood, cost.coordinates.starts
    is_dense = all(likelihood.family.parts(termwise) is None for termwise in (True, False))
    runs = _DENSE_RUNS if is_dense else _RUNS
    if likelihood.data.sampling.size >= 2 * runs * _RUN_LENGTH:
        with suppress(BlueError):
            part = likelihood.data.thinned(runs, _RUN_LENGTH)
            cheap = Cost(Likelihood(likelihood.model, part, likelihood.method), cost.coordinates)
            if np.isfinite(cost(found := _start(cheap))):
                return found
    costs = np.array([cost(start) for start in starts])
    if not np.isfinite(costs).any():
        # Either this raises the cause, or the kernel needs more than double precision.
        start = _valid_start(cost)
        likelihood.exactly(cost.coordinates.values(start))
        cost.evaluate, starts = likelihood.exactly, np.vstack([start, starts])
        costs = np.array([cost(start) for start in starts])
    ranked = [k for k in np.argsort(costs) if np.isfinite(costs[k])]
    tried = ranked[: 1 if starts.shape[1] == 1 else 2 * starts.shape[1]]
    return min((descend(cost, starts[k]) for k in tried), key=cost)


def _valid_start(cost: Cost) -> Array:
    for start in cost.coordinates.starts:
        try:
            cost.likelihood.family.process(cost.coordinates.values(start))
            return start
        except BlueError as error:
            last = error
    raise type(last)(f"{last} No parameters that were tried are valid; give some with --set.")


def _slope(cost: Cost, trial: Trial, point: Array, axis: Array) -> Slope | None:
    ahead, behind = (cost.trial(point + sign * _STEP * axis) for sign in (1, -1))
    if not (ahead and behind):
        return None
    # Rows are scaled alike first, since the variances may differ by many orders of magnitude.
    sizes = np.linalg.norm(trial.root, axis=1, keepdims=True)
    sizes[sizes == 0] = 1
    inverse = np.linalg.pinv(trial.root / sizes)
    upper, lower = (inverse @ (each.root / sizes) for each in (ahead, behind))
    return Slope(
        {x: (ahead.parameters[x] - behind.parameters[x]) / (2 * _STEP) for x in trial.parameters},
        (upper @ upper.T - lower @ lower.T) / (2 * _STEP),
    )


def _scale_slope(likelihood: Likelihood, trial: Trial) -> list[Slope]:
    """The scale found in closed form is a chi-square variable over its degrees of freedom."""
    if not likelihood.finds_scale:
        return []
    spread = np.sqrt(2 / trial.freedom)
    changes = {x.name: spread * e * trial.parameters[x.name] for x, e in likelihood.powers.items()}
    return [Slope(changes, spread * np.eye(trial.root.shape[1]))]
