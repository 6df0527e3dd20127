"""The BLUE for any kernel: integrals in floats, and the small linear algebra with more digits."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from blue_sym.emit.runtime.checks import (
    _DEPENDENT,
    _EPSILON,
    _WARNING_LEVEL,
    Array,
    _judge,
    _require,
)
from blue_sym.emit.runtime.drift import _Basis, _continuity, _require_continuous
from blue_sym.emit.runtime.ends import _Ends
from blue_sym.emit.runtime.layers import _interpolant, _layer_rates, _solutions
from blue_sym.emit.runtime.panels import _Panels, _resolve, _tails
from blue_sym.emit.runtime.precise import _evaluated, _numbers, _settled, _solved
from blue_sym.emit.runtime.result import Blue, _apply_measure


class _Formula(NamedTuple):
    order: int  # of M
    layer_count: int
    kernel: Callable[..., Array]  # of t, s, i, j and a mapping of the parameters
    constants: Callable[..., Mapping[str, Any]]  # of A, B and the parameters
    density: Callable[..., Any]  # of the constants, and the derivatives of x
    atoms: Callable[..., Any]  # of the constants, and the derivatives of x at A and at B
    varying: Callable[..., Mapping[str, Any]] | None = None  # the constants that depend on t
    effects: Callable[..., Array] | None = None  # derivatives of the random effects' functions
    variances: Callable[..., Sequence[Any]] | None = None  # of those effects


class _Columns(NamedTuple):
    """Densities: one for each drift function and random effect, then one for each layer."""

    panels: _Panels
    jets: Array  # of the functions, on the panels
    solutions: Array  # the derivatives of x, on the panels
    densities: Array  # on the panels
    on: Callable[[_Panels], Array]
    at: Callable[[Array], Array]


def _general_blue(formula: _Formula, basis: _Basis, parameters: Mapping[str, Any]) -> Blue:
    """Try each way of writing the densities until one keeps its digits."""
    inputs = {"A": basis.A, "B": basis.B, **parameters}
    attempts = []
    for columns in _columns(formula, basis, _evaluated(formula.constants, inputs), parameters):
        attempts.append(_attempt(formula, basis, inputs, columns))
        if attempts[-1][0] < 1e-12:
            break
    error, blue = min(attempts, key=lambda attempt: attempt[0])
    # An estimate of the error can be too low by chance. Two results that it passes must agree.
    passed = [each.covariance for own, each in attempts if own < _WARNING_LEVEL]
    _judge(max([error, *(_relative(abs(x - blue.covariance), blue.covariance) for x in passed)]))
    _require(
        blue.covariance.diagonal() >= 0, "The kernel is not positive definite on the interval."
    )
    return blue


def _relative(errors: Array, matrix: Array) -> float:
    """The largest error, against the two deviations that its entry belongs to."""
    with np.errstate(all="ignore"):
        scales = np.sqrt(abs(matrix.diagonal()))
        return (errors / scales / scales[:, None])[np.ix_(scales > 0, scales > 0)].max(initial=0)


def _attempt(
    formula: _Formula, basis: _Basis, inputs: Mapping[str, Any], columns: _Columns
) -> tuple[float, Blue]:
    """The estimated relative error of the covariance, and the result."""
    data, *shaken = _integrals(columns, 8 if formula.layer_count else 1)
    count = formula.order // 2 - formula.layer_count
    ends = _Ends(formula.kernel, inputs, count, data[2], basis.reaches(columns.panels))
    ends.shake([run[2:] for run in shaken])

    def solve(A: Any, B: Any, **values: Any) -> list[Array]:
        if steps := ends.steps(A, B):
            values |= ends.held
        constants = formula.constants(A, B, **values)
        variances = formula.variances(**values) if formula.variances else []

        def assembled(upper: Array, projected: Array, f: Array, x: Array) -> list[Array]:
            jets = ends.moved(f, x, _jump(formula, constants), steps) if steps else (f, x)
            return _assemble(formula, constants, variances, basis.mixing, upper, projected, *jets)

        found, *again = (assembled(*each) for each in (data, *shaken))
        _, _, covariance, shares, atoms = found
        atoms, mix = ends.moved_back(atoms, steps) if steps else atoms, shares @ covariance
        parts = [np.array([each, each * -1j]) for each in (shares, mix)]
        runs = [np.array([each[k] for each in (found, *again)]) for k in range(3)]
        total = ends.total(atoms @ mix) if steps else np.zeros(0)
        return [*runs, *parts, atoms @ shares, atoms @ mix, total]

    diagonals, informations, covariances, shares, mix, atoms, weights, total = _settled(
        solve, inputs, _DEPENDENT
    )
    if total.size:
        ends.make_finite(weights, total)
        # Any finite atom on an error-free value solves the equation.
        atoms[ends.is_free[..., None] & np.isfinite(informations[0].diagonal())] = 0
    _require(np.isfinite(covariances).all(), _DEPENDENT)
    covariance, error = _steadier(covariances)
    # A C that is all noise can have a steady inverse.
    with np.errstate(all="ignore"):
        error = max(error, 1.0 * (abs(diagonals / diagonals[0] - 1) > 0.1).any())
    if formula.layer_count:
        # A layer that starts at a kink in the drift may oscillate faster than the panels there.
        sizes = np.tensordot(np.hypot(*mix), abs(columns.densities), (0, 0)).max(axis=2)
        tails = _tails(_combined(mix, columns.densities))
        unresolved = (
            tails @ columns.panels.widths / (sizes @ columns.panels.widths + 1e-300)
        ).max()
        error = max(error, unresolved if unresolved > 1e-9 else 0)
    return error, Blue(
        covariance,
        _steadier(informations)[0],
        lambda: atoms if atoms.size else np.zeros((2, 1, len(covariance))),
        lambda t: _combined(shares, columns.at(t)),
        lambda y: _apply_measure(
            y, lambda x: _combined(mix, columns.on(x)), weights, columns.panels
        ),
    )


def _jump(formula: _Formula, constants: Mapping[str, Any]) -> list[Any]:
    """The even coefficients of N, if it has any but the first."""
    return [constants[f"n_{2 * k}"] for k in range(formula.layer_count + 1) if formula.layer_count]


def _combined(parts: Array, densities: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.tensordot(parts[0] + 1j * parts[1], densities, (0, 0)).real


def _integrals(columns: _Columns, roundings: int) -> list[list[Array]]:
    """What `_assemble` needs. Then twice more, with the rounding errors drawn anew."""
    panels, noise = columns.panels, np.random.default_rng(0).standard_normal
    functions, densities = (
        (each * np.sqrt(panels.weights)).reshape(len(each), -1).T
        for each in (columns.jets[0], columns.densities)
    )
    # int f z' = upper' projected. Formed so, C is as accurate as a square root of it would be.
    axes, upper = np.linalg.qr(functions)
    projected, error = axes.T @ densities, roundings * _EPSILON
    ends = [np.array([x[..., 0, 0], x[..., -1, -1]]) for x in (columns.jets, columns.solutions)]
    shaken = [
        [
            upper + np.triu(noise(upper.shape)) * _EPSILON * np.linalg.norm(upper, axis=0),
            projected + noise(projected.shape) * error * np.linalg.norm(densities, axis=0),
            # Equal values move alike, so that an exact tie between the two ends stays one.
            *(x + x * 2 * error * np.sin(seed * np.frexp(abs(x))[0]) for x in ends),
        ]
        for seed in (1e9, 3e9)
    ]
    return [[upper, projected, *ends], *shaken]


def _steadier(matrices: Array) -> tuple[Array, float]:
    """Of each two mirror entries of the first matrix, the one that moves less in the others.

    They come from different sums, and often only one of those cancels. Also estimate the error.
    """
    with np.errstate(all="ignore"):
        errors = np.nan_to_num(abs(matrices[1:] - matrices[0]).max(axis=0), nan=np.inf)
    upper = np.triu(np.where(errors <= errors.T, matrices[0], matrices[0].T))
    return upper + np.triu(upper, 1).T, 3 * _relative(np.minimum(errors, errors.T), matrices[0])


def _columns(
    formula: _Formula, basis: _Basis, constants: Mapping[str, Any], parameters: Mapping[str, Any]
) -> Iterator[_Columns]:
    count = formula.order + 1

    def with_effects(jets: Array, t: Array) -> Array:
        return (
            np.hstack([jets, formula.effects(t, **parameters)[:count]]) if formula.effects else jets
        )

    def density(jets: Array, t: Array) -> Array:
        varying = formula.varying(t, **parameters) if formula.varying else {}
        return formula.density({**constants, **varying}, jets)

    def lifted_density(jets: Array, t: Array) -> Array:
        """Plus the size of its terms on each panel, since they may cancel to mere rounding."""
        sizes = abs(jets).max(axis=-1, keepdims=True)
        sizes += np.multiply.outer((basis.B - basis.A) ** -np.arange(count), sizes[0])
        terms = density(np.eye(count)[..., None, None, None] * sizes[:, None], t)
        return density(jets, t) + abs(terms).sum(axis=0).max(axis=-1, keepdims=True)

    def jets_on(panels: _Panels) -> Array:
        return with_effects(basis.on(panels, count), panels.t)

    jump = _jump(formula, constants)
    rates = _layer_rates(jump) if jump else []

    def sampled(panels: _Panels) -> Array:
        jets = jets_on(panels)
        layers = [np.exp(-rate * x) for rate in rates for x in (panels.from_A, panels.from_B)]
        others = layers or (list(lifted_density(jets, panels.t)) if formula.varying else [])
        rows = np.array([*jets.reshape(-1, *panels.t.shape), *others])
        _require(
            np.isfinite(rows), "The kernel or the drift is singular, or overflows, on the interval."
        )
        return rows

    panels = _resolve(sampled, basis.first_panels())[0]
    jets = jets_on(panels)
    continuity = _continuity(jets, panels)
    _require_continuous(continuity, formula.order - 2 * formula.layer_count)
    if not rates:
        yield _Columns(
            panels, jets, jets, density(jets, panels.t),
            lambda x: density(jets_on(x), x.t),
            lambda t: density(with_effects(basis.at(t, count), t), t),
        )  # fmt: skip
        return
    degrees = set(jets.any(axis=(2, 3)).cumprod(axis=0).sum(axis=0) - 1)
    for degree in sorted({-1, *degrees} - {formula.order}):
        solutions = _solutions(jets, rates, panels, continuity, degree) / (
            jump[-1] * (-1) ** len(rates)
        )
        yield _tabulated(panels, jets, solutions, density(solutions, panels.t))


def _tabulated(panels: _Panels, jets: Array, solutions: Array, densities: Array) -> _Columns:
    between = _interpolant(densities, panels)
    return _Columns(
        panels, jets, solutions, densities,
        lambda x: between(x.from_A, x.from_B),
        lambda t: between(t - panels.A, panels.B - t),
    )  # fmt: skip


def _assemble(
    formula: _Formula,
    constants: Mapping[str, Any],
    variances: Sequence[Any],
    mixing: Array | None,
    *data: Array,
) -> list[Array]:
    """C's diagonal for the basis; C; its inverse; the columns' shares in zeta; their atoms."""
    upper, projected, functions, solutions = map(_numbers, data)
    size, width, half = upper.shape[1], projected.shape[1], formula.order // 2
    m, real = size - len(variances), half - formula.layer_count
    atoms: Array = np.array(formula.atoms(constants, *solutions), object).reshape(2, half, width)
    # The layers take the sizes at which the atoms beyond order Q vanish.
    excess = atoms[:, real:].reshape(-1, width)
    shares = np.vstack([np.eye(size), -_solved(excess[:, size:], excess[:, :size])])
    atoms = atoms[:, :real].reshape(-1, width)
    paired = (upper.T @ projected + functions[:, :real].reshape(-1, size).T @ atoms) @ shares
    # Woodbury's identity adds the random effects.
    scaled = np.array(variances, object)[:, None] * paired[m:]
    change = np.vstack([np.eye(m), -_solved(np.eye(size - m) + scaled[:, m:], scaled[:, :m])])
    information, shares = paired[:m] @ change, shares @ change
    diagonal = information.diagonal()
    if mixing is not None:
        exact = _numbers(mixing)
        information, shares = exact @ information @ exact.T, shares @ exact.T
    covariance = _solved(information, np.eye(m))
    return [diagonal, information, covariance, _numbers(shares), atoms.reshape(2, real, width)]
