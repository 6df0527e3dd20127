"""The times that maximise an efficiency.

There are many local optima, which differ in how many times each hump of the drift gets. So times
slide downhill together, and one at a time jumps to where it helps most. Effort is counted in
evaluations and never in seconds, which makes the result repeatable.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import cycle, product

import numpy as np
from scipy.optimize import minimize

from blue_sym.errors import BlueError, InputError
from blue_sym.progress import progress
from blue_sym.sampled.core.sampling import Array
from blue_sym.sampled.plans import spacing
from blue_sym.sampled.plans.study import Study
from blue_sym.sampled.plans.variances import Criterion

Pins = tuple[bool, bool]  # whether A, and B, must be among the times

THOROUGH, QUICK = 15_000, 1_000  # evaluations in doubles
_CAREFUL_COST = 40  # of one that may raise its precision
_HOPELESS = 1e3  # the loss of times that do not determine theta
_NEGLIGIBLE = 1e-9
_MAX_NOISE = 1e-10
_GRID = 60
_JUMPS = 4
_RESTARTS = 30
_QUORUM = 7  # starts that end the search early, if all reach one optimum


class _Exhausted(Exception):
    pass


class Search:
    """Times are held as shares of the interval, and the loss is minus the log of the efficiency."""

    def __init__(
        self, study: Study, criterion: Criterion, count: int, min_gap: float, effort: int
    ) -> None:
        self._study, self._criterion, self._count = study, criterion, count
        self._min_gap = min_gap / (study.end - study.start)
        self._effort, self._spent, self._next_report, self._lowest = effort, 0, 0, np.inf
        # Close times at an end stand in for the derivatives that the continuous BLUE uses.
        self._extra = study.q if study.derivatives == "none" else 0
        self._gap, self._noise = self._smooth_gap()

    def run(self) -> Array:
        even, needed = self._study.even_shares(self._count), self._pins_needed()
        best, pins, lowest, highest = even, needed[0], np.inf, 0.0
        for tried, (start, pinned) in enumerate(zip(self._starts(), cycle(needed)), 1):
            shares, loss = self._descend(start, pinned)
            if loss < lowest - _NEGLIGIBLE:
                best, pins, lowest = shares, pinned, loss
            highest = max(highest, loss)
            is_unanimous = tried >= _QUORUM and highest < lowest * (1 + 1e-4)
            if is_unanimous or self._spent >= self._effort or lowest < _NEGLIGIBLE:
                break
        best = self._slide(best, pins, self._loss, tolerance=1e-9)[0]
        if self._gap > self._min_gap:
            best = self._closed_up(best, pins)
        is_better = self._careful_loss(best) < self._careful_loss(even) - _NEGLIGIBLE / 100
        is_crowded = (np.diff(even) < self._min_gap * (1 - _NEGLIGIBLE)).any()
        return self._study.times_at(best if is_better or is_crowded else even)

    def _careful_loss(self, shares: Array) -> float:
        self._spent += _CAREFUL_COST
        with suppress(BlueError):
            found = self._study.blue(self._study.times_at(shares))
            return min(-self._study.bound.log_efficiency(found, self._criterion), _HOPELESS)
        return _HOPELESS

    def _rough_loss(self, shares: Array) -> float | None:
        self._spent += 1
        with suppress(BlueError):
            if found := self._study.rough_blue(self._study.times_at(shares)):
                loss = -self._study.bound.log_efficiency(found, self._criterion)
                return min(loss, _HOPELESS) if loss > -1e-6 else None
        return None

    def _loss(self, shares: Array) -> float:
        rough = self._rough_loss(shares)
        return self._careful_loss(shares) if rough is None else rough

    def _pins_needed(self) -> list[Pins]:
        """The choices. Without an end at which the errors vanish, the efficiency can be 0."""
        if len(self._study.bound.free) == self._study.size:
            return [(False, False)]
        found: list[Pins] = []
        for first, last in product((False, True), repeat=2):
            if (False, False) in found or (first and last and (found or self._count == 1)):
                break
            shares = np.linspace(0.03, 0.97, self._count) ** 1.1
            shares[0] *= not first
            shares[-1] = 1 if last else shares[-1]
            if self._careful_loss(shares) < _HOPELESS:
                found.append((first, last))
        if not found:
            raise InputError(
                "Every such plan has efficiency 0: the errors vanish at an end, and the continuous "
                "BLUE knows exactly what these observations cannot. Use --derivatives ends, more "
                "times, another --criterion, or an interval that leaves that end out."
            )
        return found

    def _gaps(self) -> list[float]:
        wider = 0.3 / self._count / 2.0 ** np.arange(30)[::-1]
        return [self._min_gap, *wider[wider > self._min_gap]]

    def _smooth_gap(self) -> tuple[float, float]:
        """The least gap at which rounding is too small to mislead the search, and that rounding."""
        inner = np.pad(np.ones(max(self._count - 2, 0)), 1)[: self._count]
        for gap in self._gaps():
            shares = spacing.clustered(self._count, self._extra + 1, gap)
            nudged = [self._rough_loss(shares + k * 1e-6 * gap * inner) for k in range(8)]
            noise = np.abs(np.diff(np.array(nudged, dtype=float), 3)).mean() / 3
            if noise < _MAX_NOISE:
                break
        return gap, float(np.clip(np.nan_to_num(noise, nan=_MAX_NOISE), 1e-15, 1e-7))

    def _starts(self) -> Iterator[Array]:
        yield spacing.clustered(self._count, self._extra, self._gap)
        yield self._study.even_shares(self._count)
        generator = np.random.default_rng(0)
        for _ in range(min(_RESTARTS, 5 * self._count)):
            yield np.sort(generator.beta(0.7, 0.7, self._count))

    def _slide(
        self, shares: Array, pins: Pins, measure: Callable[[Array], float], tolerance: float = 1e-5
    ) -> tuple[Array, float]:
        """To the nearest optimum."""
        slack = spacing.slack_of(shares, self._gap) * self._count
        movable = np.flatnonzero([not pins[0], *[True] * (self._count - 1), not pins[1]])
        # The loss is about a sum of powers of the gaps, so these units even out its curvature.
        units = np.sqrt(slack[movable] + 0.05)
        limit = self._spent + self._effort // 3 + 25 * self._count
        best, lowest = shares, np.inf

        def loss(values: Array) -> float:
            nonlocal best, lowest
            if self._spent > limit:
                raise _Exhausted
            trial = np.zeros(len(slack))
            trial[movable] = np.maximum(values, 0) * units
            # The solver leaves a bound by a rounding, and an end should be met exactly.
            trial = spacing.from_slack(np.where(trial < 1e-10, 0, trial), self._gap)
            found = measure(trial)
            # A step of the numerical gradient that gains no more than rounding is no gain.
            if found < lowest - 10 * self._noise:
                best, lowest = trial, found
                self._report(found)
            return found

        start = slack[movable] / units
        scale = 5 * np.clip(loss(start), 1e-7, 1) / self._count
        step = np.clip(2 * np.sqrt(self._noise / scale), 1e-6, 1e-2)
        with suppress(_Exhausted):
            minimize(
                lambda values: loss(values) / scale, start, method="SLSQP",
                bounds=[(0, None)] * len(start), options={"eps": step, "ftol": tolerance},
            )  # fmt: skip
        return best, lowest

    def _report(self, loss: float) -> None:
        self._lowest = min(self._lowest, loss)
        if self._effort == THOROUGH and self._next_report <= self._spent:
            self._next_report = self._spent + self._effort // 6
            progress(
                f"placing {self._count} times: efficiency {np.exp(-self._lowest):.6f} after "
                f"{min(self._spent / self._effort, 1):.0%} of the search"
            )

    def _jumps(self, shares: Array) -> list[Array]:
        """The most promising plans that have one time added, and another taken away."""
        between = np.concatenate([[0], shares, [1]])
        places = np.union1d(np.linspace(0, 1, _GRID), (between[1:] + between[:-1]) / 2)
        gap = min(self._gap, 0.5 / self._count)
        wider = [spacing.spaced(np.sort([*shares, x]), gap) for x in places]
        losses = np.array([self._loss(each) for each in wider])
        padded = np.pad(losses, 1, constant_values=np.inf)
        dips = np.flatnonzero((losses <= padded[:-2]) & (losses < padded[2:]))
        options = []
        for k in dips[np.argsort(losses[dips], kind="stable")][:_JUMPS]:
            added = np.searchsorted(shares, places[k])
            # Taking a neighbour away is a move that sliding has tried, unless it is a long one.
            is_far = np.abs(wider[k] - places[k]) > 0.1 + 0.3 / self._count
            plans = [
                spacing.spaced(np.delete(wider[k], j), self._gap)
                for j in range(self._count + 1)
                if abs(j - added) > 1 or is_far[j]
            ]
            options += sorted(((self._loss(x), x) for x in plans), key=lambda pair: pair[0])[:2]
        return [plan for _, plan in sorted(options, key=lambda pair: pair[0])[:_JUMPS]]

    def _descend(self, start: Array, pins: Pins) -> tuple[Array, float]:
        shares, loss = self._slide(start, pins, self._loss)
        while self._spent < self._effort and loss > _NEGLIGIBLE:
            for plan in self._jumps(shares):
                if self._spent >= self._effort:
                    return shares, loss
                moved, lower = self._slide(plan, pins, self._loss)
                if lower < loss * (1 - 1e-4) - _NEGLIGIBLE:
                    shares, loss = moved, lower
                    break
            else:
                break
        return shares, loss

    def _closed_up(self, shares: Array, pins: Pins) -> Array:
        """Go on, in raised precision, with the times that only rounding kept apart."""
        gaps = [gap for gap in self._gaps() if gap <= self._gap]
        plans = [(spacing.closed_up(shares, self._gap, gap), gap) for gap in gaps]
        shares, gap = min(plans, key=lambda pair: self._careful_loss(pair[0]))
        # Narrower clusters need fewer times.
        while True:
            thinner = min([shares, *spacing.thinned(shares, gap)], key=self._careful_loss)
            if thinner is shares:
                break
            shares = thinner
        self._gap, self._noise = self._min_gap, _MAX_NOISE
        return self._slide(shares, pins, self._careful_loss, tolerance=1e-7)[0]
