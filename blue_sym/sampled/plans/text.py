"""Efficiencies and designs, for the terminal."""

from collections.abc import Sequence
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np

from blue_sym.sampled.core.sampling import Array
from blue_sym.sampled.plans.estimators import NAMES
from blue_sym.sampled.plans.study import Study
from blue_sym.sampled.plans.variances import Criterion

if TYPE_CHECKING:
    from blue_sym.sampled.plans.result import Design, Efficiency

_WIDTH = 96
_LISTED = 12  # times, when the user knows them already


def efficiency_text(result: "Efficiency") -> str:
    heading = f"{plan_name(result)}\n{_listed('Times', result.times, result.study, _LISTED)}"
    return "\n\n".join(
        [heading, _coefficients(result), aligned(_scores([result])), *_notes(result)]
    )


def design_text(result: "Design") -> str:
    study, name = result.study, criterion_name(result.criterion, result.study)
    goal = f"The times that maximise {name}"
    if result.target is not None:
        goal = f"The fewest times for which {name} reaches {result.target}"
    heading = [goal, plan_name(result), _listed("Times", result.times, study)]
    if result.cell_edges is not None:
        heading.append(_listed("Cell edges", result.cell_edges, study))
    if result.equidistant is None:
        scores = f"{aligned(_scores([result]))}\nEquidistant times do not determine theta."
    else:
        scores = aligned([["", "design", "equidistant"], *_scores([result, result.equidistant])])
    if result.gain is not None:
        scores += f"\nGain in {name} over equidistant times: {100 * (result.gain - 1):.3g}%"
    return "\n\n".join(["\n".join(heading), _coefficients(result), scores, *_notes(result)])


def plan_name(result: "Efficiency") -> str:
    study, count = result.study, len(result.times)
    start, end = study.derivation.model.ends
    kind = "cell average" if study.has_white_noise else "value"
    name = f"{NAMES[result.estimator]} from {count} {kind}{'s' * (count > 1)} on [{start}, {end}]"
    if study.derivatives == "none":
        return name
    which = "y'" if study.q == 1 else f"derivatives 1 to {study.q}"
    where = "every time" if study.derivatives == "all" else "the first and last time"
    return f"{name}, with {which} at {where}"


def criterion_name(criterion: Criterion, study: Study) -> str:
    if isinstance(criterion, int):
        return f"the efficiency of coefficient {criterion} ({drift_names(study)[criterion - 1]})"
    return f"{criterion}-efficiency"


def drift_names(study: Study) -> list[str]:
    return [str(f).replace("**", "^") for f in study.drift.functions]


def notes_on(study: Study) -> list[str]:
    notes = list(study.derivation.model.notes)
    if study.has_white_noise:
        notes.append(
            "With white noise, an observation is the average of y over its cell: the part of the "
            "interval nearest to its time. Intensity w adds w / width to its variance."
        )
    if known := study.size - len(study.bound.free):
        notes.append(
            f"The errors vanish at an end, so the continuous BLUE knows {known} of the "
            f"{study.size} directions of theta exactly. The determinants are taken over the "
            "others, and their ratio is 0 for an estimator that does not know as much."
        )
    return notes


def note_on_gap(result: "Design") -> str:
    note = f"Some times are as close as --min-gap {result.min_gap:.3g} allows."
    if result.study.q and result.study.derivatives != "all":
        note += " Close values stand in for a derivative, and need as many more exact digits."
    return note


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Labels to the left, and numbers to the right."""
    labels, *columns = zip(*rows, strict=True)
    lines = [label.ljust(max(map(len, labels))) for label in labels]
    for column in columns:
        width = 2 + max(map(len, column))
        lines = [line + cell.rjust(width) for line, cell in zip(lines, column, strict=True)]
    return "\n".join(lines)


def share(value: float) -> str:
    """Six digits, and more where those would round a loss away."""
    return f"{value:.{6 if value < 0.99999 else 9}g}"


def _coefficients(result: "Efficiency") -> str:
    variances = zip(result.covariance.diagonal(), result.bound.diagonal(), strict=True)
    rows = [
        [name, f"{found:.6g}", f"{best:.6g}", share(ratio)]
        for name, (found, best), ratio in zip(
            drift_names(result.study), variances, result.coefficient_efficiency, strict=True
        )
    ]
    return aligned([["drift", "variance", "bound", "efficiency"], *rows])


def _scores(results: Sequence["Efficiency"]) -> list[list[str]]:
    return [
        ["Determinant ratio", *(share(x.determinant_ratio) for x in results)],
        ["D-efficiency", *(share(x.d_efficiency) for x in results)],
        ["A-efficiency", *(share(x.a_efficiency) for x in results)],
    ]


def _notes(result: "Efficiency") -> list[str]:
    return [fill(note, _WIDTH, break_on_hyphens=False) for note in result.notes]


def _listed(label: str, times: Array, study: Study, limit: int | None = None) -> str:
    """With digits enough to tell the times apart, and the ends in full, to be typed back."""
    gaps = np.diff(times, prepend=-np.inf, append=np.inf)
    finest = np.minimum(np.minimum(gaps[1:], gaps[:-1]) / 100, (study.end - study.start) / 1e4)

    def written(k: int) -> str:
        time = float(times[k])
        rounded = round(time, -int(np.floor(np.log10(finest[k]))))
        is_inside = all(study.start < x < study.end for x in (time, rounded))
        return repr(rounded + 0.0 if is_inside else time).removesuffix(".0")

    if limit is not None and len(times) > limit:
        shown = [*map(written, (0, 1, 2)), "...", *map(written, (-2, -1))]
    else:
        shown = list(map(written, range(len(times))))
    words = ", ".join(shown)
    return fill(f"{label}: {words}", _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
