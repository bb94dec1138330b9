"""Simulates the two constants of the Flajolet-Martin estimator in streamcli/sketches/fm.py."""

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


if __name__ == "__main__":
    main()
