"""Ends where the errors vanish. The constants have poles there, so the ends are nudged inwards.

The limit is right only if the derivatives move with the end, and are consistent beyond the digits
of a float, and if the atoms are moved back.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from math import factorial
from typing import Any

import numpy as np

from blue_sym.emit.runtime.checks import _EPSILON, Array
from blue_sym.emit.runtime.precise import _number, _numbers, _solved


class _Ends:
    """`jets` runs over end, order and function, and there are `count` atoms at each end."""

    def __init__(
        self,
        kernel: Callable[..., Array],
        inputs: Mapping[str, Any],
        count: int,
        jets: Array,
        reaches: Array,
    ) -> None:
        self._times = np.array([inputs["A"], inputs["B"]])
        self._parameters = {name: x for name, x in inputs.items() if name not in ("A", "B")}
        self._kernel, self._count, self._jets, self._reaches = kernel, count, jets, reaches

    def _free_at(self, parameters: Mapping[str, Any]) -> Array:
        t, orders = self._times, range(self._count)
        return np.reshape([self._kernel(t, t, k, k, parameters) for k in orders], (-1, 2)).T == 0

    @cached_property
    def is_free(self) -> Array:
        """Which derivatives of y have no error: by end and order."""
        return self._free_at(self._parameters)

    @cached_property
    def held(self) -> dict[str, Any]:
        """The parameters that must not be nudged, since they say where the errors vanish."""
        return {
            name: _number(value)
            for name, value in self._parameters.items()
            if self.is_free.any()
            and not callable(value)
            and (self._free_at({**self._parameters, name: 0.99 * value or 1}) != self.is_free).any()
        }

    def _free_jets(self, m: int) -> Array:
        return self._without_rounding(self._jets)[:, : self._count, :m][self.is_free]

    def _without_rounding(self, jets: Array) -> Array:
        sizes = np.pad(abs(jets), [(0, 0), (0, 2), (0, 0)])
        reach = self._reaches[:, None, None]
        noise = 16 * _EPSILON * reach * (sizes[:, 1:-1] + reach * sizes[:, 2:])
        return np.where(sizes[:, :-2] < noise, 0, jets)

    def shake(self, runs: Sequence[Sequence[Array]]) -> None:
        """Shift each run's derivatives by a rounding of t, at an end that has almost no error.

        A process may start at a time that no float holds. For smooth errors that rounding can
        decide the result, and the estimate of its error must show so.
        """
        if self._count > 1:
            gaps = _EPSILON * abs(self._times)
            t = np.append(self._times, self._times + 8 * gaps * [1, -1])
            at_end, inside = self._kernel(t, t, 0, 0, self._parameters).reshape(2, 2)
            gaps *= (at_end != 0) & (abs(at_end) < inside / 2)
            for run in runs:
                for jets in run:
                    jets[:, :-1] += gaps[:, None, None] * jets[:, 1:]

    def steps(self, A: Any, B: Any) -> list[Any]:
        """How far each end was nudged, or nothing. Both terms of a step are rounded alike."""
        steps = [A - _number(self._times[0]), B - _number(self._times[1])]
        return steps if abs(steps[0]) else []

    def moved(
        self, functions: Array, solutions: Array, jump: Sequence[Any], steps: Sequence[Any]
    ) -> list[Array]:
        """The derivatives of f, and of x, at the nudged ends."""
        functions, solutions = _numbers(self._without_rounding(functions)), _numbers(solutions)
        if jump:
            solutions = np.array([_consistent(solutions[k], functions[k], jump) for k in (0, 1)])
        taylor = _taylor(steps, functions.shape[1])
        return [taylor @ functions, taylor @ (solutions if jump else functions)]

    def moved_back(self, atoms: Array, steps: Sequence[Any]) -> Array:
        return np.asarray(_taylor(steps, self._count).swapaxes(1, 2) @ atoms)

    def total(self, weights: Array) -> Array:
        """What the weights on error-free values make of the drift."""
        return np.asarray(_numbers(self._free_jets(weights.shape[-1]).T) @ weights[self.is_free])

    def make_finite(self, weights: Array, total: Array) -> None:
        """Those weights may grow without bound, as in (y(A + h) - y(A))/h. Only `total` matters."""
        if not np.isfinite(weights[self.is_free]).all() and np.isfinite(total).all():
            jets = self._free_jets(len(total))
            scales = abs(jets).max(axis=0)[:, None] + 1e-300
            weights[self.is_free] = np.linalg.lstsq(jets.T / scales, total / scales)[0]


def _taylor(steps: Sequence[Any], count: int) -> Array:
    """For each step, the matrix that takes derivatives at a point to those a step away."""
    matrices = np.zeros((len(steps), count, count), object)
    for k, j in zip(*np.triu_indices(count), strict=True):
        matrices[:, k, j] = [step ** int(j - k) / factorial(j - k) for step in steps]
    return matrices


def _consistent(solutions: Array, functions: Array, jump: Sequence[Any]) -> Array:
    """Move each derivative of x by the least share that makes N x = f exact, to every order."""
    count = len(solutions) - 2 * (len(jump) - 1)
    operator = np.zeros((count, len(solutions)), object)
    for k in range(count):
        operator[k, k : k + 2 * len(jump) : 2] = jump
    residuals = -operator @ solutions
    residuals[:, : functions.shape[1]] += functions[:count]
    for x, residual in zip(solutions.T, residuals.T, strict=True):
        weighted = _numbers(operator) * [abs(complex(value)) ** 2 + 1e-200 for value in x]
        x += weighted.T @ _solved(weighted @ operator.T, residual[:, None])[:, 0]
    return solutions
