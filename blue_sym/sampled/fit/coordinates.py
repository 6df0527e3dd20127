"""Noise parameters as unconstrained coordinates, and where in them a search may start."""

import numpy as np
import sympy as sp

from blue_sym.algebra.symbols import s, t
from blue_sym.sampled.core.sampling import Array
from blue_sym.sampled.fit.likelihood import Likelihood
from blue_sym.sampled.fit.units import time_powers

_PERIODOGRAM_SIZE = 2000
_MARGIN = 25  # of a logarithm beyond all starts, where a search is stopped


class Coordinates:
    """Logarithms, or for a parameter of either sign, the asinh of its ratio to a typical size.

    Where the likelihood finds the scale by itself, one variance is held at 1 and left out.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        model, symbols = likelihood.model, likelihood.family.parameters
        self._all = [x.name for x in symbols]
        self._signed = np.array([model.domains[x] == "real" for x in symbols])
        variance = np.array(list(likelihood.powers.values()))
        time = np.array(list(time_powers(model.kernel, symbols).values()))
        held = int(np.abs(variance).argmax()) if likelihood.finds_scale else None
        self._free = [k for k in range(len(symbols)) if k != held]
        self.names = [self._all[k] for k in self._free]

        # Time scales run from the closer spacings to beyond the span. A seed makes it repeatable.
        random = np.random.default_rng(0)
        shape = (12 if len(self._free) == 1 else 32 * len(symbols), len(symbols))
        shares = random.permuted(np.tile(np.linspace(0, 1, shape[0]), (shape[1], 1)), axis=1).T
        if len(self._free) > 1:
            shares[::2] = 0.85 * shares[::2, :1] + 0.15 * shares[::2]
        shortest, longest = _log_time_scales(likelihood.data.sampling.times)
        logs = time * (shortest + shares * (longest - shortest))
        logs += variance * (np.log(likelihood.scatter()) + random.uniform(-5, 1, shape))
        logs += ((time == 0) & (variance == 0)) * (9 * shares - 6)
        for symbol, peaks in _spectral_peaks(likelihood).items():
            tuned = logs[: 3 * shape[0] // 4, symbols.index(symbol)]
            tuned[:] = random.choice(peaks, len(tuned))
        if held is not None:
            logs -= np.outer(logs[:, held], variance / variance[held])
        self._typical = np.exp(np.median(logs, axis=0))
        signed = random.choice([-1, 1], shape) * np.arcsinh(np.exp(logs) / self._typical)
        self.starts = np.where(self._signed, signed, logs)[:, self._free]
        self._box = self.starts.min(axis=0) - _MARGIN, self.starts.max(axis=0) + _MARGIN

    def contains(self, point: Array) -> bool:
        return bool(((self._box[0] < point) & (point < self._box[1])).all())

    def values(self, point: Array) -> dict[str, float]:
        full = np.zeros(len(self._all))
        full[self._free] = point
        values = np.where(self._signed, self._typical * np.sinh(full), np.exp(full))
        return dict(zip(self._all, values.tolist(), strict=True))


def _spectral_peaks(likelihood: Likelihood) -> dict[sp.Symbol, Array]:
    """For each frequency or period in the kernel, its logarithms at the periodogram's peaks.

    The likelihood has a narrow maximum at each, which evenly spread starts would miss.
    """
    waves, lag = {}, sp.Dummy(positive=True)
    for wave in sorted(likelihood.model.kernel.atoms(sp.cos, sp.sin), key=str):
        frequency = sp.expand(wave.args[0].xreplace({t: s + lag})) / lag
        factor, rest = frequency.as_independent(*likelihood.family.parameters, as_Add=False)
        symbol, power = rest.as_base_exp()
        if factor.is_number and symbol.is_Symbol and power.is_number:
            waves[symbol] = abs(float(factor)), float(power)
    times = likelihood.data.sampling.times[:_PERIODOGRAM_SIZE]
    if not waves or len(gaps := np.diff(np.unique(times))) < 4:
        return {}
    grid = np.linspace(0, np.pi / np.median(gaps), 4 * len(times))[1:]
    residuals = likelihood.ordinary_residuals[: len(times)]
    heights = np.array([abs(np.exp(1j * x * (times - times[0])) @ residuals) for x in grid])
    is_peak = (heights >= np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
    peaks = grid[np.argsort(-heights * is_peak)[:3]]
    return {x: np.log(peaks / factor) / power for x, (factor, power) in waves.items()}


def _log_time_scales(times: Array) -> tuple[float, float]:
    gaps = np.diff(times)
    if not gaps.any():
        return 0.0, 0.0
    return float(np.log(np.quantile(gaps[gaps > 0], 0.2) / 2)), float(np.log(4 * np.ptp(times)))
