"""Seeded runs of the simulator's thrasher, each checked against its model."""

import unittest
from collections import Counter

from storagemig.drivers.rados_sim.thrash.thrasher import thrash


class ThrasherTest(unittest.TestCase):
    def passes(self, seeds):
        total = Counter()
        for seed in seeds:
            outcome = thrash(seed)
            self.assertIsNone(outcome.violation, f"storagemig simulate --seed {seed}")
            total += outcome.counters
        for event in (
            "balanced_reads",
            "bounces",
            "cancel",
            "chunks_staged",
            "copies_restarted",
            "crash",
            "duplicates",
            "objects_backfilled",
            "objects_migrated",
            "objects_recovered",
            "rollbacks",
            "snapshot",
            "split_or_merge",
            "stalls",
        ):
            self.assertGreater(total[event], 0, f"These seeds never get to {event}.")

    def test_first_dozen_seeds(self):
        self.passes(range(12))

    def test_second_dozen_seeds(self):
        self.passes(range(12, 24))

    def test_third_dozen_seeds(self):
        self.passes(range(24, 36))
