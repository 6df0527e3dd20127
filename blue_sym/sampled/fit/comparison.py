"""How close a fit comes to the BLUE from a continuous record."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from blue_sym.errors import BlueError
from blue_sym.sampled.bound import continuous_bound
from blue_sym.sampled.core.sampling import Array
from blue_sym.sampled.fit.likelihood import Likelihood, Trial


@dataclass(frozen=True)
class Bound:
    """Either the covariance that no sampling can beat, or why it is `missing`."""

    covariance: Array | None = None
    efficiency: Array | None = None  # of each coefficient: the bound's variance over the fit's
    missing: str | None = None

    def as_json(self) -> dict[str, Any]:
        if self.covariance is None or self.efficiency is None:
            return {"bound": None, "efficiency": None, "bound_missing": self.missing}
        return {"bound": self.covariance.tolist(), "efficiency": self.efficiency.tolist()}


def bound_of(likelihood: Likelihood, trial: Trial, variances: Array) -> Bound:
    """Noise in single measurements is left out, since ever more of them average it away."""
    family = likelihood.family
    values = {x: sp.Rational(f"{trial.parameters[x.name]:.12g}") for x in family.parameters}
    kernel = family.coloured.kernel.xreplace(values)
    if kernel == 0:
        return Bound(missing="The noise is all white, so more observations always help.")
    if family.start == family.end:
        return Bound(missing="All observations are at one time.")
    ends = sp.Rational(repr(family.start)), sp.Rational(repr(family.end))
    model = replace(family.coloured, kernel=kernel, domains={}, conditions=(), interval=ends)
    try:
        covariance = np.array(continuous_bound(model).evalf(30), dtype=float)
    except BlueError as error:
        return Bound(missing=str(error))
    ones = np.ones(len(variances))  # for what one observation fixes exactly
    efficiency = np.divide(covariance.diagonal(), variances, out=ones, where=variances > 0)
    return Bound(covariance, efficiency)
