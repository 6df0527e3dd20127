"""The fast route: a square-root Kalman filter over the blocks of a kernel."""

from collections.abc import Sequence

import numpy as np

from blue_sym.sampled.core import recursions
from blue_sym.sampled.core.blocks import BeyondDoubles, Block
from blue_sym.sampled.core.sampling import Array, Sampling, Whitened

# One step's noise has the condition of a Hilbert matrix of the block's size. Observed values do
# not see its small eigenvalues, but observed derivatives do.
MAX_BLOCK = 10
MAX_BLOCK_WITH_DERIVATIVES = 5
_CHUNK = 5000  # observations whose transitions are held at once


class StateSpace:
    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = blocks
        self.size = sum(block.size for block in blocks)
        self.smoothness = min((block.source.smoothness for block in blocks), default=0)

    def _chunk(self, sampling: Sampling, start: int) -> tuple[Array, Array]:
        """The moves into each observation from `start` on, and the rows that read the state."""
        chunk = slice(start, start + _CHUNK)
        times, orders = sampling.times[chunk], sampling.orders[chunk]
        stops = np.concatenate([[sampling.times[max(start - 1, 0)]], times])
        moves = np.zeros((2, self.size, self.size, len(times)))
        rows, first = np.empty((self.size, len(times))), 0
        for block in self._blocks:
            if block.size > (MAX_BLOCK_WITH_DERIVATIVES if sampling.top_order else MAX_BLOCK):
                raise BeyondDoubles
            own = slice(first, first + block.size)
            block.source.fill(stops, moves, first)
            if start == 0:
                moves[1, own, own, 0] = block.source.covariance(times[0])
            rows[own] = block.rows(times, orders, sampling.top_order)
            first += block.size
        return moves, rows

    def whiten(self, sampling: Sampling, noise: Array, columns: Array) -> Whitened:
        whitened, variances = out = np.empty_like(columns), np.empty(sampling.size)
        size = recursions.of_length(self.size)
        state = np.eye(self.size), np.zeros(2 * self.size), np.zeros((len(columns), self.size))
        with np.errstate(all="ignore"):
            for start in range(0, sampling.size, _CHUNK):
                moves, rows = self._chunk(sampling, start)
                own = np.array(noise[start : start + _CHUNK])
                recursions.kalman(moves, rows, own, columns, start, *state, *out, size)
        if not (variances.max() < np.inf and np.isfinite(state[2]).all()):
            raise BeyondDoubles
        positive = variances if variances.all() else variances[variances > 0]
        return Whitened(whitened, variances, float(np.log(positive).sum()))

    def covariance_of(self, sampling: Sampling, weights: Array) -> Array:
        m = len(weights)
        total, carried = np.zeros((m, m)), np.zeros((m, self.size))
        with np.errstate(all="ignore"):
            for start in reversed(range(0, sampling.size, _CHUNK)):
                moves, rows = self._chunk(sampling, start)
                reached = np.empty((m, *rows.shape))
                own = np.array(weights[:, start : start + _CHUNK], order="C")
                recursions.reach(moves, rows, own, carried, reached)
                spread = np.einsum("ijx,cjx->cix", moves[1], reached)
                total += spread.reshape(m, -1) @ reached.reshape(m, -1).T
        if not np.isfinite(total).all():
            raise BeyondDoubles
        return total
