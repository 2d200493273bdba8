#!/usr/bin/env python3
"""Sweeps Euclid's algorithm over all pairs of bytes, and lists the pairs that take more steps than any before them.

They turn out to be neighbouring Fibonacci numbers. It needs pandas, and for --plot also matplotlib.

python3 examples/python/slowest_gcd.py --plot steps.png
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import davit

EUCLID = Path(__file__).parents[1] / "sweeps/gcd/euclid.asm"
BYTES = range(1, 256)


def plot(runs: pd.DataFrame, path: Path) -> None:
    import matplotlib.pyplot as plt

    steps = runs.pivot(index="set.y", columns="set.x", values="steps")
    figure, axes = plt.subplots()
    figure.colorbar(axes.pcolormesh(steps.columns, steps.index, steps), label="steps")
    axes.set(title="Euclid's algorithm on FML", xlabel="x", ylabel="y", aspect="equal")
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description="Finds the slowest inputs of Euclid's algorithm.")
    parser.add_argument("--csv", type=Path, help="write every run to this table")
    parser.add_argument("--plot", type=Path, help="draw the steps of every run in this picture")
    options = parser.parse_args()

    runs = pd.DataFrame(davit.Program.open(EUCLID).sweep({"y": BYTES, "x": BYTES}, show=["x", "steps"]))
    assert np.array_equal(runs["regs.x"], np.gcd(runs["set.x"], runs["set.y"]))

    ordered = runs[runs["set.x"] <= runs["set.y"]]
    records = ordered[ordered["steps"] > ordered["steps"].cummax().shift(fill_value=0)]
    print(records[["set.x", "set.y", "steps"]].to_string(index=False))
    if options.csv:
        runs.to_csv(options.csv, index=False)
    if options.plot:
        plot(runs, options.plot)


if __name__ == "__main__":
    main()
