"""The time and memory of all 13 pulse derivatives, against `run` with pulses, as whole repeated processes.

python benchmarks/sensitivity.py [JOB]
"""

import argparse
import tempfile
from pathlib import Path

from processes import JAXPSHA, SHARED, timed


def measure(command, job, out):
    return timed(*JAXPSHA, command, job, "--pulse", "ChioccarelliIervolino2013", "--no-plots", "--out", out)[:2]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", nargs="?", type=Path, default=SHARED / "cases/tehran/map_ba08.ini")
    parser.add_argument("--repeats", type=int, default=2, help="after a first run, which compiles")
    options = parser.parse_args()
    best = {}
    for command in ("run", "sensitivity"):
        with tempfile.TemporaryDirectory() as out:
            best[command] = min([measure(command, options.job, out) for _ in range(options.repeats + 1)][1:])
    print("| Command, with pulses | Time (s) | Times `run` | Peak memory (GB) |\n|---|---|---|---|")
    for command, (seconds, memory) in best.items():
        print(f"| `{command}` | {seconds:.1f} | {seconds / best['run'][0]:.1f} | {memory:.2f} |")


if __name__ == "__main__":
    main()
