"""A fit as tables for the terminal."""

import re
from collections.abc import Sequence
from math import floor, log10
from typing import TYPE_CHECKING

import sympy as sp

from blue_sym.model.nodes import WHITE

if TYPE_CHECKING:
    from blue_sym.sampled.fit.result import Fit


def text_of(fit: "Fit", with_bound: bool) -> str:
    interval = f"{100 * fit.level:g}% interval"
    heading = (
        f"BLUE from {fit.n} observations, t from {fit.times[0]:.12g} to {fit.times[-1]:.12g}\n"
        f"Kernel: {_formula(fit.kernel)}"
    )
    estimates = [["drift", "theta", "std. error", interval, "d.f."]]
    for function, theta, error, ends, freedom in zip(
        fit.drift, fit.theta, fit.standard_error, fit.intervals, fit.degrees_of_freedom, strict=True
    ):
        span = " to ".join(_rounded(end, error) for end in ends)
        count = f"{freedom:.{1 if freedom < 100 else 0}f}"
        estimates.append([_formula(function), _rounded(theta, error), f"{error:.4g}", span, count])
    noise = [["parameter", "value", interval]]
    noise += [[name, f"{x:.6g}", _status(fit, name)] for name, x in fit.parameters.items()]
    likelihood = f"{fit.method.upper()} log-likelihood: {fit.log_likelihood:.4f}"
    parts = [heading, _table(estimates), f"{_table(noise)}\n{likelihood}"]
    return "\n\n".join([*parts, _comparison(fit, with_bound)])


def _status(fit: "Fit", name: str) -> str:
    if name in fit.parameter_intervals:
        return " to ".join(f"{end:.4g}" for end in fit.parameter_intervals[name])
    if name in fit.estimated:
        return "on a boundary" if name in fit.boundary else "unknown"
    return "set"


def _comparison(fit: "Fit", with_bound: bool) -> str:
    rows = [["drift", "OLS theta", "its true std. error"]]
    for function, theta, error in zip(
        fit.drift, fit.ols.theta, fit.ols.standard_error, strict=True
    ):
        rows.append([_formula(function), _rounded(theta, error), f"{error:.4g}"])
    if not with_bound:
        return _table(rows)
    if fit.bound.covariance is None or fit.bound.efficiency is None:
        return f"{_table(rows)}\nThe continuous bound is missing. {fit.bound.missing}"
    rows[0] += ["bound", "efficiency"]
    for k, row in enumerate(rows[1:]):
        row += [f"{fit.bound.covariance[k, k] ** 0.5:.4g}", f"{fit.bound.efficiency[k]:.4g}"]
    return (
        f"{_table(rows)}\nbound: the standard error from a continuous record without measurement "
        "noise.\nefficiency: that variance over the variance of the BLUE from these observations."
    )


def _formula(expression: sp.Expr) -> str:
    decimals = {x: sp.Float(x) for x in expression.atoms(sp.Rational) if x.q > 1 and x.p**2 > 1e4}
    text = sp.sstr(expression.xreplace({**decimals, WHITE: sp.Symbol("white")}), full_prec=False)
    return re.sub(r"\b(Abs|Min|Max)\(", lambda call: call[0].lower(), text.replace("**", "^"))


def _rounded(value: float, error: float) -> str:
    """To the third digit of its standard error, and to six digits at least."""
    beyond = floor(log10(abs(value))) - floor(log10(error)) if value and error else 0
    return f"{value:.{min(max(beyond + 3, 6), 17)}g}"


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
