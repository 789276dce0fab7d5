"""The model-based test at full length: `python -m tests.acquisition.endurance`."""

import argparse
import logging
import time
from collections import Counter
from contextlib import ExitStack
from functools import partial

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.acquisition import mishaps
from tests.acquisition.model import Station
from tests.postgres import Cluster


def run_model(cluster=None, *, examples, steps, number=0, shrink=False):
    """On SQLite, or on a PostgreSQL cluster. Returns the faults made, by kind."""
    new_database = partial(mishaps.PostgreSQL, cluster=cluster) if cluster else mishaps.SQLite
    machine = type("Station", (Station,), {"new_database": staticmethod(new_database), "faults": Counter()})
    chosen = settings(
        max_examples=examples,
        stateful_step_count=steps,
        phases=[Phase.generate, Phase.shrink] if shrink else [Phase.generate],
        derandomize=False,
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(number)(machine), settings=chosen)
    return +machine.faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sqlite", type=int, default=10_000, help="how many faults to make on SQLite")
    parser.add_argument("--postgresql", type=int, default=1_000, help="and on PostgreSQL")
    parser.add_argument("--seed", type=int, default=1, help="of the first round; each later round takes the next")
    parser.add_argument("--shrink", action="store_true", help="look for the shortest steps to a failure, which is slow")
    options = parser.parse_args()
    logging.disable()
    for engine in ("sqlite", "postgresql"):
        faults, number, began = Counter(), options.seed, time.process_time()
        with ExitStack() as stack:
            cluster = Cluster() if engine == "postgresql" and options.postgresql else None
            stack.callback(cluster.remove if cluster else lambda: None)
            while faults.total() < getattr(options, engine):
                print(f"{engine}: {faults.total()} faults so far, seed {number}", flush=True)
                faults += run_model(cluster, examples=20, steps=30, number=number, shrink=options.shrink)
                number += 1
        print(f"{engine}: {faults.total()} faults in {time.process_time() - began:.0f} CPU-seconds: {dict(faults)}")


if __name__ == "__main__":
    main()
