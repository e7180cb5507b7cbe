"""The NumPy baseline: Mahalanobis rerandomization into equal arms, in batches of float32.

Usage: baseline.py UNITS COLUMNS ARMS THRESHOLD SECONDS
Prints candidates a second, and the share accepted, at the batch size that is fastest here.
"""

import sys
import time

import numpy as np
from numpy.typing import NDArray

BATCH_VALUES = (2**15, 2**17, 2**19, 2**21)
KEY_TYPE = np.uint32


class Scorer:
    """Scores batches of candidates. It reuses its buffers, since fresh ones cost a page fault for every 4 KiB."""

    def __init__(self, rows: NDArray[np.float32], arms: int, batch: int) -> None:
        units, columns = rows.shape
        self.rows = rows
        self.arms = arms
        self.bits = np.random.SFC64(1)
        self.ordered = np.empty((batch, units), dtype=KEY_TYPE)
        self.members = np.empty((batch, units), dtype=np.float32)
        self.sums = np.empty((arms - 1, batch, columns), dtype=np.float32)

    def count_accepted(self, threshold: float) -> int:
        """Each unit gets a random key, and the arms take the keys in rising order."""
        batch, units = self.ordered.shape
        size = units // self.arms
        keys = self.bits.random_raw(batch * units // 2).view(KEY_TYPE).reshape(batch, units)
        np.copyto(self.ordered, keys)
        for arm in range(self.arms - 1):
            rest = self.ordered[:, arm * size :]
            rest.partition(size - 1, axis=1)
            np.less_equal(keys, rest[:, size - 1 : size], out=self.members, casting="unsafe")
            np.matmul(self.members, self.rows, out=self.sums[arm])

        # Those are the sums over the first one, two, ... arms. The rows are centred, so all the arms sum to zero.
        squares = np.einsum("kij,kij->i", self.sums, self.sums)
        if self.arms > 2:
            squares -= np.einsum("kij,kij->i", self.sums[1:], self.sums[:-1])
        # Q is (n - 1) times Pillai's trace.
        return int(np.count_nonzero(squares <= threshold * size / (2 * (units - 1))))


def time_batches(scorer: Scorer, threshold: float, seconds: float) -> tuple[float, float]:
    """Candidates a second and the share accepted, after one batch to warm up."""
    scorer.count_accepted(threshold)
    candidates = accepted = 0
    start = time.perf_counter()
    while (elapsed := time.perf_counter() - start) < seconds:
        accepted += scorer.count_accepted(threshold)
        candidates += len(scorer.ordered)
    return candidates / elapsed, accepted / candidates


def main() -> None:
    """Tries each batch size for an equal share of the time."""
    units, columns, arms = (int(argument) for argument in sys.argv[1:4])
    threshold, seconds = (float(argument) for argument in sys.argv[4:6])
    covariates = np.random.default_rng(1).standard_normal((units, columns))
    basis, _ = np.linalg.qr(covariates - covariates.mean(axis=0))
    rows = np.ascontiguousarray(basis, dtype=np.float32)
    scorers = (Scorer(rows, arms, values // units) for values in BATCH_VALUES)
    print(*max(time_batches(scorer, threshold, seconds / len(BATCH_VALUES)) for scorer in scorers))


if __name__ == "__main__":
    main()
