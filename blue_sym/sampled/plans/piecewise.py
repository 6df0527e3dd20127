"""Vector functions as piecewise polynomials, whose integrals are then cheap."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy.interpolate import PPoly

from blue_sym.errors import UnsolvableError
from blue_sym.sampled.core.sampling import Array

_NODES = chebyshev.chebpts1(12)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_TO_POWERS = np.array(
    [
        np.pad(Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef, (0, len(_NODES) - k - 1))
        for k in range(len(_NODES))
    ]
)
_MAX_PIECES = 200_000


def piecewise(
    function: Callable[[Array], Array],
    start: float,
    end: float,
    tolerance: float,
    floor: Array | float = 0.0,
) -> PPoly:
    """`function` maps rising times to (m, N). The result takes the share of the interval passed.

    Each piece's integral is within `tolerance` of that of the function's size, or of `floor`.
    """
    # Pieces shrink towards the ends, so that no boundary layer falls between the nodes.
    near = 4.0 ** -np.arange(4, 20)
    breaks = np.unique([*np.linspace(0, 1, 65), *near, *(1 - near)])
    while len(breaks) < _MAX_PIECES:
        widths = np.diff(breaks)
        shares = (breaks[:-1, None] + widths[:, None] * (1 + _NODES) / 2).ravel()
        values = function(np.minimum(start + (end - start) * shares, end))
        values = values.reshape(-1, len(widths), len(_NODES))
        series = values @ _TO_SERIES.T
        sizes = np.maximum(np.abs(values).mean(axis=2) @ widths, floor)
        errors = np.abs(series[..., -2:]).max(axis=2) * widths
        is_coarse = ~(errors <= tolerance * sizes[:, None]).all(axis=0)
        if not is_coarse.any():
            powers = series @ _TO_POWERS / widths[:, None] ** np.arange(len(_NODES))
            return PPoly(powers.T[::-1], breaks)
        if widths[is_coarse].min() < 1e-15:
            break
        breaks = np.union1d(breaks, (breaks[:-1] + widths / 2)[is_coarse])
    raise UnsolvableError(
        "The drift, or the BLUE's density, varies too fast to integrate between the sample times. "
        "Use a shorter interval, or measure t from a nearer origin."
    )
