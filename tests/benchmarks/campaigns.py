"""How often the 95 % region holds the truth, and how often RSOL's sign goes wrong in silence."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from random_benches import STANDARDS, coverage, linear_over_monte_carlo
from random_thrus import outcome

BENCHES, TRIALS, THRUS = 1000, 10_000, 20_000


def uncertainty(method):
    shares = " | ".join(f"{100 * share:.1f}" for share in coverage(method, BENCHES))
    apart = np.abs(linear_over_monte_carlo(method, TRIALS) - 1).max()
    return f"| {method} | {shares} | {100 * apart:.1f} |"


if __name__ == "__main__":
    print(
        "| Method | S11, % | S12, % | S21, % | S22, % | Linear against Monte Carlo, % |\n|"
        + "---|" * 6
    )
    with ProcessPoolExecutor() as pool:
        print("\n".join(pool.map(uncertainty, STANDARDS)), flush=True)
        counts = Counter(pool.map(outcome, range(THRUS), chunksize=200))
    for (flipped, warned), count in sorted(counts.items()):
        print(f"Sign {'wrong' if flipped else 'right'}, warned {warned}: {count}")
