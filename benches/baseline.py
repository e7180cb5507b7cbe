"""The NumPy baseline: Mahalanobis rerandomization in batches of float32.

Usage: baseline.py UNITS COLUMNS TREATED THRESHOLD SECONDS
Prints candidates a second, and the share accepted.
"""

import sys
import time

import numpy as np
from numpy.typing import NDArray

BATCH_VALUES = 2**20


def folded_rows(rng: np.random.Generator, units: int, columns: int, treated: int) -> NDArray[np.float32]:
    """Rows whose sum over the treated has the Mahalanobis imbalance as its squared length."""
    covariates = rng.standard_normal((units, columns))
    basis, _ = np.linalg.qr(covariates - covariates.mean(axis=0))
    scale = (units * (units - 1) / (treated * (units - treated))) ** 0.5
    return np.asarray(basis * scale, dtype=np.float32)


def count_accepted(rng: np.random.Generator, rows: NDArray[np.float32], treated: int, threshold: float) -> int:
    """Scores one batch of candidates."""
    keys = rng.random((BATCH_VALUES // len(rows), len(rows)), dtype=np.float32)
    cuts = np.partition(keys, treated - 1, axis=1)[:, treated - 1 : treated]
    sums = (keys <= cuts).astype(np.float32) @ rows
    return int(np.count_nonzero(np.einsum("ij,ij->i", sums, sums) <= threshold))


def main() -> None:
    """Times whole batches, after one to warm up."""
    units, columns, treated = (int(argument) for argument in sys.argv[1:4])
    threshold, seconds = (float(argument) for argument in sys.argv[4:6])
    rng = np.random.default_rng(1)
    rows = folded_rows(rng, units, columns, treated)
    count_accepted(rng, rows, treated, threshold)
    candidates = accepted = 0
    start = time.perf_counter()
    while (elapsed := time.perf_counter() - start) < seconds:
        accepted += count_accepted(rng, rows, treated, threshold)
        candidates += BATCH_VALUES // units
    print(candidates / elapsed, accepted / candidates)


if __name__ == "__main__":
    main()
