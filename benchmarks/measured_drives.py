"""Play measured logs of one cell into the virtual board, inside its limits. Exits 1 if anything trips.

python benchmarks/measured_drives.py ../shared/data/*/check/*.csv
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from cellgauge.logs import read_log
from cellgauge.sim.campaign import needless_trips
from cellgauge.sim.playback import paced


def trips_of(sample_ms: int, path: Path) -> list[str]:
    return needless_trips(read_log(path), paced(sample_ms))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG")
    parser.add_argument("--sample-ms", type=int, default=100, choices=(100, 1000), help="1000 is quicker")
    parser.add_argument("--jobs", type=int, help="processes (default: one for each core)")
    arguments = parser.parse_args()
    tripped = 0
    with ProcessPoolExecutor(arguments.jobs) as pool:
        results = pool.map(partial(trips_of, arguments.sample_ms), arguments.logs)
        for path, problems in zip(arguments.logs, results, strict=True):
            print(f"{path}: {'; '.join(problems) or 'nothing tripped'}", flush=True)
            tripped += bool(problems)
    print(f"{tripped} of {len(arguments.logs)} logs tripped something")
    return 1 if tripped else 0


if __name__ == "__main__":
    sys.exit(main())
