"""What is observed, and what whitening makes of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blue_sym.errors import InputError

Array = NDArray[np.float64]
# Columns as lists of mpmath numbers, worked out anew at each working precision.
PreciseColumns = Callable[[], list[list[Any]]]


class Sampling:
    """Observation k is derivative `orders[k]` of y at `times[k]`. Times do not decrease.

    It has independent noise of variance `noise[k]`, plus intensity / `widths[k]` if the kernel
    has white noise: that is the variance of white noise averaged over a stretch of that width.
    """

    def __init__(
        self,
        times: ArrayLike,
        orders: ArrayLike | None = None,
        noise: ArrayLike = 0.0,
        widths: ArrayLike = 1.0,
    ) -> None:
        self.times = np.ascontiguousarray(times, dtype=float)
        self.size = len(self.times)
        self.orders = np.zeros(self.size, np.int8) if orders is None else np.asarray(orders, int)
        self.top_order = 0 if orders is None else int(self.orders.max())
        self.noise = np.asarray(noise, dtype=float)
        self.widths = np.asarray(widths, dtype=float)
        self.has_ties = not (self.times[1:] > self.times[:-1]).all()
        if self.has_ties and not (self.times[1:] >= self.times[:-1]).all():
            raise InputError("The times must be numbers in increasing order.")

    def refuse_repeats(self, noise: Array) -> None:
        """Two noiseless observations of one quantity have a singular covariance."""
        for order in range(self.top_order + 1 if self.has_ties else 0):
            times = self.times[(self.orders == order) & (noise == 0)]
            repeated = times[1:][times[1:] == times[:-1]]
            if repeated.size:
                raise InputError(
                    f"The time {repeated[0]:.15g} is repeated, and the model has no measurement "
                    "noise, so it cannot give two values at one time. Keep one of them, or add "
                    "noise to the model, as in 'ou + w*white' (fit also takes --error)."
                )


@dataclass(frozen=True)
class Whitened:
    """Each observation less its prediction from earlier ones, in standard deviations.

    Where the variance of that difference is zero, `columns` holds the difference itself.
    """

    columns: Array  # (m, N)
    variances: Array  # (N,)
    log_determinant: float  # of the covariance matrix: the sum over variances that are not zero
