"""Random fault sequences on the virtual board, judged by the plant's truth. Exits 1 if any check fails.

python benchmarks/fault_campaign.py                                   # seeds 0 to 1999
python benchmarks/fault_campaign.py --first 731 --count 1 --minimise  # one of them again
"""

import argparse
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from cellgauge._support.progress import progress_bar
from cellgauge.sim.campaign import Verdict, judge, minimise, random_scenario, run_trial
from cellgauge.sim.campaign.settings import BOARDS


def verdict_of(runtime: str, board: str | None, seed: int) -> Verdict:
    scenario = random_scenario(seed, board)
    try:
        verdict = judge(run_trial(scenario, runtime))
    except Exception:  # one seed must not end an hour's run
        verdict = Verdict(failures={"crash": traceback.format_exc(limit=-3)})
    verdict.counts.update(
        {"sequences": 1, f"of the story {scenario.story!r}": 1, "faults": len(scenario.faults)}
    )
    return verdict


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000, help="how many sequences")
    parser.add_argument("--runtime", choices=("cpython", "micropython"), default="cpython")
    parser.add_argument("--board", choices=BOARDS, help="only this one (default: each seed draws one)")
    parser.add_argument("--jobs", type=int, help="processes (default: one for each core)")
    parser.add_argument("--minimise", action="store_true", help="find the faults that each failure needs")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.count)
    counts: Counter[str] = Counter()
    failed, latest_opening_s = 0, 0.0
    with ProcessPoolExecutor(arguments.jobs) as pool, progress_bar("Fault sequences", len(seeds)) as advance:
        verdicts = pool.map(partial(verdict_of, arguments.runtime, arguments.board), seeds)
        for seed, verdict in zip(seeds, verdicts, strict=True):
            counts.update(verdict.counts)
            latest_opening_s = max(latest_opening_s, verdict.latest_opening_s)
            failed += bool(verdict.failures)
            for check, problem in verdict.failures.items():
                scenario = random_scenario(seed, arguments.board)
                print(f"{scenario}\n    {check}: {problem}", flush=True)
                if arguments.minimise and check != "crash":
                    least = minimise(scenario, check, arguments.runtime)
                    print(f"    enough for that: {' '.join(map(str, least.faults))}", flush=True)
            advance(1)
    for name, count in sorted(counts.items(), key=lambda item: "story" in item[0]):
        print(f"{count:>9,} {name}")
    print(f"{1000 * latest_opening_s:>9.0f} ms from the end of a delay to an open switch, at worst")
    print(f"{failed:>9,} sequences failed a check")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
