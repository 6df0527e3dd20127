"""Times as shares of the interval, and as slack, in which a least gap is a simple bound.

N shares have N + 1 slacks: the margin at each end, and what each gap has above the least.
"""

from collections.abc import Iterator

import numpy as np

from blue_sym.sampled.core.sampling import Array


def slack_of(shares: Array, gap: float) -> Array:
    slack = np.diff(shares, prepend=0, append=1)
    slack[1:-1] -= gap
    return np.maximum(slack, 0)


def from_slack(slack: Array, gap: float) -> Array:
    """Only the proportions of `slack` matter."""
    running = np.cumsum(slack if slack.any() else slack + 1)
    passed, steps = running[:-1] / running[-1], np.arange(len(slack) - 1)
    shares = gap * steps + passed * max(1 - gap * steps[-1], 0)
    shares[-1] = 1 if passed[-1] == 1 else shares[-1]
    return shares


def spaced(shares: Array, gap: float) -> Array:
    return from_slack(slack_of(shares, gap), gap)


def clustered(count: int, extra: int, gap: float) -> Array:
    """With up to `extra` more times close to each end. Uneven steps keep clear of aliasing."""
    extra = min(extra, max(count - 2, 0) // 2)
    return spaced(np.pad(np.linspace(0, 1, count - 2 * extra) ** 1.01, extra, mode="edge"), gap)


def closed_up(shares: Array, gap: float, narrower: float) -> Array:
    """The gaps that are as narrow as `gap` become `narrower`."""
    is_tight = np.pad(np.diff(shares) < 1.001 * gap, 1)
    return from_slack(np.where(is_tight, 0, slack_of(shares, narrower)), narrower)


def thinned(shares: Array, gap: float) -> Iterator[Array]:
    """The plans in which a cluster at an end gives one time to those in between."""
    loose = 1 + np.flatnonzero(np.diff(shares) > 1.001 * gap)
    if loose.size:
        slack = slack_of(shares, gap)
        before, between, after = np.split(slack, [loose[0], loose[-1] + 1])
        passed = np.cumsum([0, *between])
        places = np.linspace(0, len(between), len(between) + 2)
        between = np.diff(np.interp(places, np.arange(len(passed)), passed))
        if len(before) > 1:
            yield from_slack(np.concatenate([before[:-1], between, after]), gap)
        if len(after) > 1:
            yield from_slack(np.concatenate([before, between, after[1:]]), gap)
