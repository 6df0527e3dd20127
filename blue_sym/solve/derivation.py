"""The driver: Model -> Derivation. Nothing leaves it unchecked."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp
from mpmath import mp

from blue_sym.algebra.exact import tidy
from blue_sym.algebra.numeric import Number, evaluate
from blue_sym.algebra.symbols import A, B
from blue_sym.errors import UnsolvableError
from blue_sym.model.conditions import Condition, without_implied
from blue_sym.model.drift import require_independent, smooth_drift
from blue_sym.model.kernel import Kernel, separate
from blue_sym.model.load import Model
from blue_sym.progress import progress
from blue_sym.solve.admissible import Sample, find_sample, operator_conditions
from blue_sym.solve.boundary import Identities, boundary_identities
from blue_sym.solve.decimals import settled
from blue_sym.solve.drift_stage import FAILED, Problem, find_estimator
from blue_sym.solve.estimator import Estimator
from blue_sym.solve.formula import Constant, Formula, solve_formula
from blue_sym.solve.layers import Layers, find_layers
from blue_sym.solve.operator import Operator, find_operator
from blue_sym.solve.steps import Definition, Roots, decay_rates
from blue_sym.solve.verify_exact import holds_exactly
from blue_sym.solve.verify_numeric import formula_holds


@dataclass(frozen=True)
class Derivation:
    model: Model
    kernel: Kernel
    operator: Operator
    identities: Identities
    formula: Formula  # for any drift, and any ends A and B
    constants: Mapping[Constant, sp.Expr]  # those of the formula, on the model's interval
    layers: Layers
    rates: tuple[sp.Expr, ...] | None  # of the layers, as decimals, if the kernel is all numbers
    conditions: tuple[Condition, ...]
    drift_conditions: tuple[Condition, ...]  # those of them that only the drift makes
    sample: Sample  # where the numerical checks were made
    drift: tuple[sp.Expr, ...] | None  # free of abs, min and max
    estimator: Estimator | None  # for the model's drift
    mean: Estimator | None  # for f = 1, where the formula alone leaves a layer's size open
    is_checked_throughout: bool  # or only on the first cycles of a long interval


def derive(model: Model) -> Derivation:
    """Raises InputError for a model that is not valid, and UnsolvableError for one out of reach."""
    try:
        return _derive(model)
    except (ArithmeticError, RecursionError, mp.NoConvergence) as error:
        raise UnsolvableError(
            f"The engine met a singular or oversized expression ({type(error).__name__}), and has "
            "no verified result. Simplify the kernel or the drift, or change the interval."
        ) from error


def _derive(model: Model) -> Derivation:
    progress("separating the kernel")
    kernel = separate(model)
    operator = find_operator(kernel)
    conditions = without_implied([*kernel.conditions, *operator_conditions(kernel, operator)])
    drift, demands = None, list[Condition]()
    if model.drift:
        drift, demands = smooth_drift(model.drift, 2 * operator.atom_count, model.inside)
        demands = [c for c in without_implied([*conditions, *demands]) if c not in conditions]
    conditions += demands
    sample = find_sample(model, kernel, operator, conditions)
    if model.drift and drift:
        require_independent(model.drift, drift, (A, B), sample.values)
    layers = find_layers(operator, model.domains)
    rates = _rates(layers, kernel, sample) if operator.layer_count else ()

    progress("solving the boundary identities")
    identities = boundary_identities(kernel, operator)
    formula = solve_formula(operator, identities)
    progress("checking the Wiener-Hopf equation")
    if not (holds_exactly(kernel, formula) and formula_holds(kernel, formula, sample)):
        raise UnsolvableError(FAILED)

    open_symbols = frozenset({*model.domains, *sp.Tuple(*model.ends).free_symbols})
    problem = Problem(kernel, operator, identities, (sp.S.One,), model.ends, sample, open_symbols)
    estimator, mean, is_checked_throughout = None, None, True
    if drift:
        estimator, is_checked_throughout = find_estimator(replace(problem, drift=drift))
    elif operator.layer_count == 1:
        with suppress(UnsolvableError):
            mean = find_estimator(problem)[0]
    has_parameters = any(model.kernel.has(symbol) for symbol in model.domains)
    return Derivation(
        model, kernel, operator, identities, formula, _on_interval(formula, model, kernel, sample),
        layers, None if has_parameters else rates, tuple(conditions), tuple(demands), sample,
        tuple(drift) if drift else None, estimator, mean, is_checked_throughout,
    )  # fmt: skip


def _rates(layers: Layers, kernel: Kernel, sample: Sample) -> tuple[sp.Expr, ...]:
    """At the sample. This also refuses layers that do not decay."""

    def compute() -> list[Number]:
        known = sample.known(kernel)
        for step in layers.steps:
            if isinstance(step, Roots):
                known |= zip(step.symbols, decay_rates(step.coefficients, known), strict=True)
            elif isinstance(step, Definition):
                known[step.symbol] = decay_rates([-(step.value**2), sp.S.One], known)[0]
        return [evaluate(rate, known) for rate in layers.listed]

    return tuple(settled(compute))


def _on_interval(
    formula: Formula, model: Model, kernel: Kernel, sample: Sample
) -> dict[Constant, sp.Expr]:
    """A constant that has a pole at an end, where the errors vanish, becomes zoo."""
    constants = dict(formula.constants)
    for name, value in constants.items():
        if model.interval and value.has(A, B):
            try:
                constants[name] = tidy(value.xreplace(dict(zip((A, B), model.ends, strict=True))))
            except ZeroDivisionError:
                constants[name] = sp.zoo
    if kernel.named and not any(model.kernel.has(symbol) for symbol in model.domains):
        names = [x for car in kernel.named for x in (*car.coefficients, car.variance)]
        plain = [
            key
            for key, value in constants.items()
            if value.free_symbols and value.free_symbols <= set(names)
        ]

        def compute() -> list[Number]:
            known = sample.known(kernel)
            return [evaluate(constants[key], known) for key in plain]

        constants |= dict(zip(plain, settled(compute), strict=True))
    return constants
