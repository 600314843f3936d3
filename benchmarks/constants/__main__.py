"""Print each fitted constant beside a new fit. Nothing in the detector is changed.

python -m benchmarks.constants FOLDER OF DATA [TOPIC ...] [--effort N]
"""

from __future__ import annotations

from argparse import ArgumentParser
from pathlib import Path

from benchmarks.constants import detectability, ellipse, guards, rates, templates, wavefront
from benchmarks.constants.scans import RECORDED_NOISE

TOPICS = {
    "rates": rates.rows,
    "guards": guards.rows,
    "ellipse": ellipse.rows,
    "detectability": detectability.rows,
    "wavefront": wavefront.rows,
    "templates": templates.rows,
}


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.constants")
    parser.add_argument("data", type=Path, help="the folder of reference data")
    parser.add_argument("topics", nargs="*", help=f"any of {', '.join(TOPICS)}; all by default")
    parser.add_argument("--effort", type=int, default=1, help="multiplies the simulated samples")
    chosen = parser.parse_intermixed_args()
    if unknown := [topic for topic in chosen.topics if topic not in TOPICS]:
        parser.error(f"there is no topic {unknown[0]}; choose from {', '.join(TOPICS)}")
    if chosen.effort < 1:
        parser.error("--effort must be 1 or more")
    if not (recorded := chosen.data / RECORDED_NOISE).is_file():
        parser.error(f"{recorded} is absent, and this benchmark needs the reference data")
    print(f"| Topic | Constant | In use | Refitted (90% interval) | Samples | How |\n{'|---' * 6}|")
    for topic in chosen.topics or TOPICS:
        for row in TOPICS[topic](chosen.data, chosen.effort):
            print(f"| {topic} {row}", flush=True)


if __name__ == "__main__":
    main()
