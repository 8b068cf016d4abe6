"""The fault campaign: python -m tests.campaign --duts 100000 --seed 1"""

import argparse
import sys
from collections import Counter

from tests.campaign.batches import batches
from tests.campaign.loads import load_batches
from tests.campaign.own_batches import own_batches
from tests.campaign.running import PROPERTIES, run_campaign

_MOST_SHOWN = 40


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.campaign", description=__doc__)
    parser.add_argument(
        "--duts",
        type=int,
        default=1000,
        help="at least so many alone, a fifth more in nests, and a tenth more with a user's driver",
    )
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    if given.duts < 1:
        parser.error("--duts must be 1 or more")
    planned = [*batches(given.duts, given.seed), *load_batches(given.duts // 5, given.seed)]
    planned += own_batches(given.duts // 10, given.seed)
    findings = run_campaign(planned, progress=show_progress)
    for broken, evidence in findings.violations[:_MOST_SHOWN]:
        print(f"{broken}: {evidence}")
    print(f"{len(findings.pairs)} pairs of model and protocol: {listed(findings.counts)}")
    print(f"{findings.faults.total()} faults staged: {listed(findings.faults)}")
    broken = Counter(name for name, _ in findings.violations)
    for name in PROPERTIES:
        print(f"{name}: {broken[name]} times")
    return 1 if broken else 0


def show_progress(findings):
    print(f"{findings.counts['DUTs']} DUTs, {len(findings.violations)} violations", file=sys.stderr)


def listed(counts):
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())


if __name__ == "__main__":
    sys.exit(main())
