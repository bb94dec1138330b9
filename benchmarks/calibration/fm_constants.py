"""Simulates the constants of the Flajolet-Martin estimator in sketches/distinct/fm.py."""

import numpy as np

GROUP, GROUPS, TRIALS = 16, 41, 20_000


def main() -> None:
    random = np.random.default_rng(1)
    # The least of n hash values is Exp(1)/n. Rounding R down makes the ratio wobble with
    # log2(n), so n is spread over one doubling.
    keys = 2 ** random.uniform(20, 21, (TRIALS, 1, 1))
    zeros = np.floor(-np.log2(random.exponential(size=(TRIALS, GROUPS, GROUP)) / keys))
    ratios = np.median((2**zeros / keys).mean(axis=2), axis=1)
    print(f"overshoot {np.exp(np.log(ratios).mean()):.3f}")
    print(f"spread    {np.log(ratios).std() * GROUPS**0.5:.3f}")
    settled, spreads = [], []
    for keys in 2 ** np.arange(20, 21, 1 / 16):
        zeros = np.floor(-np.log2(random.exponential(size=(1_500_000, GROUP)) / keys))
        below, middle, above = np.quantile((2**zeros / keys).mean(axis=1), [0.49, 0.5, 0.51])
        settled.append(middle)
        spreads.append(np.log(above / below) / 0.02 / 2)
    print(f"settled overshoot {np.mean(settled):.3f}, wobble {np.ptp(np.log(settled)) / 2:.3f}")
    print(f"worst spread      {max(spreads):.2f}")


if __name__ == "__main__":
    main()
