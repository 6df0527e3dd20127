"""What `efficiency` and `design` return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blue_sym.sampled.core.sampling import Array
from blue_sym.sampled.plans import plots, text
from blue_sym.sampled.plans.estimators import variance_of
from blue_sym.sampled.plans.study import Study
from blue_sym.sampled.plans.variances import Criterion


@dataclass(frozen=True, eq=False)
class Efficiency:
    """An estimator from finitely many observations, against the continuous BLUE."""

    times: Array
    estimator: str
    covariance: Array
    bound: Array  # the covariance of the continuous BLUE
    determinant_ratio: float  # det bound / det covariance
    d_efficiency: float  # its m-th root
    a_efficiency: float  # the ratio of the traces
    coefficient_efficiency: Array  # the ratios of the variances
    study: Study = field(repr=False)

    @property
    def cell_edges(self) -> Array | None:
        """With white noise, observation k is the average of y between edges k and k + 1."""
        return self.study.edges(self.times) if self.study.has_white_noise else None

    def by(self, criterion: Criterion) -> float:
        """The efficiency by "D", "A" or a coefficient's number."""
        if isinstance(criterion, int):
            return float(self.coefficient_efficiency[criterion - 1])
        return self.d_efficiency if criterion == "D" else self.a_efficiency

    @property
    def notes(self) -> list[str]:
        return text.notes_on(self.study)

    def _scores(self) -> dict[str, Any]:
        return {
            "determinant_ratio": self.determinant_ratio,
            "d_efficiency": self.d_efficiency,
            "a_efficiency": self.a_efficiency,
            "coefficient_efficiency": self.coefficient_efficiency.tolist(),
        }

    def as_json(self) -> dict[str, Any]:
        return {
            "schema": 1,
            "model": self.study.derivation.model.name,
            "estimator": self.estimator,
            "derivatives": self.study.derivatives,
            "values": len(self.times),
            "observations": self.study.observations(len(self.times)),
            **self._scores(),
            "times": self.times.tolist(),
            "cell_edges": None if self.cell_edges is None else self.cell_edges.tolist(),
            "covariance": self.covariance.tolist(),
            "bound": self.bound.tolist(),
            "notes": self.notes,
        }

    def figure(self) -> Any:
        """Efficiency against N, as a matplotlib Figure."""
        return plots.efficiency_figure(self)

    def __str__(self) -> str:
        return text.efficiency_text(self)


@dataclass(frozen=True, eq=False)
class Design(Efficiency):
    """The best times that the search found, and the BLUE from them."""

    criterion: Criterion
    target: float | None
    min_gap: float
    equidistant: Efficiency | None  # None if as many equidistant times do not determine theta

    @property
    def gain(self) -> float | None:
        """The efficiency over that of equidistant times, unless theirs is 0."""
        baseline = self.equidistant and self.equidistant.by(self.criterion)
        return self.by(self.criterion) / baseline if baseline else None

    @property
    def notes(self) -> list[str]:
        is_tight = (np.diff(self.times) < 1.01 * self.min_gap).any()
        return [*super().notes, *([text.note_on_gap(self)] if is_tight else [])]

    def as_json(self) -> dict[str, Any]:
        return super().as_json() | {
            "criterion": self.criterion,
            "target": self.target,
            "min_gap": self.min_gap,
            "equidistant": self.equidistant and self.equidistant._scores(),
            "gain": self.gain,
        }

    def figure(self) -> Any:
        """The times, beside equidistant ones and the drift, as a matplotlib Figure."""
        return plots.design_figure(self)

    def __str__(self) -> str:
        return text.design_text(self)


def assess(study: Study, times: Array, estimator: str = "blue") -> Efficiency:
    found, bound = variance_of(study, times, estimator), study.bound
    d_efficiency = bound.efficiency(found, "D")
    each = [bound.efficiency(found, k + 1) for k in range(study.size)]
    return Efficiency(
        times, estimator, found.covariance, bound.covariance,
        d_efficiency ** max(len(bound.free), 1), d_efficiency, bound.efficiency(found, "A"),
        np.array(each), study,
    )  # fmt: skip
