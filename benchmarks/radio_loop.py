"""The rate that `pixris demo --radio` delivers through each stand-in profile, over the clean loop's."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np


def delivered(seed, options):
    """Σ log₂(1 + measured SINR), as a mean over the demo's blocks."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pixris", "demo", f"--seed={seed}", f"--out={folder}", *options]
        subprocess.run(command, check=True, capture_output=True)
        return json.loads((Path(folder) / "summary.json").read_text())["delivered_rate"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to the demo.")
    parser.add_argument("--radios", nargs="+", default=["b210", "x310"])
    parser.add_argument("--drops", type=int, default=5)
    args, options = parser.parse_known_args()
    clean = np.array([delivered(seed, options) for seed in range(args.drops)])
    print(f"clean  {clean.mean():.2f} bit/s/Hz  {np.round(clean, 1)}", flush=True)
    for radio in args.radios:
        rates = np.array([delivered(seed, [*options, f"--radio={radio}"]) for seed in range(args.drops)])
        print(f"{radio:5}  {rates.sum() / clean.sum():.3f} of it  {np.round(rates / clean, 2)}", flush=True)


if __name__ == "__main__":
    main()
