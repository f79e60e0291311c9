import itertools
import json
import unittest
from pathlib import Path

from storagemig.drivers import placement

RECORDED = json.loads(Path(__file__).with_name("ceph-placement.json").read_bytes())


class PlacementTest(unittest.TestCase):
    def test_hash_and_pg_match_ceph(self):
        for vector in RECORDED["vectors"] + RECORDED["namespaced"]:
            hash_ = placement.object_hash(vector["name"], vector.get("namespace", ""))
            self.assertEqual(vector["hash"], hash_, vector["name"])
            for pg_num, pg in vector["pg"].items():
                self.assertEqual(pg, placement.pg_of(hash_, int(pg_num)))

    def test_listing_order_matches_ceph(self):
        for pgs in RECORDED["ls_order"].values():
            for names in pgs.values():
                self.assertEqual(names, sorted(sorted(names), key=placement.listing_key))

    def test_pg_ranges_tile_all_positions_for_any_pg_num(self):
        for pg_num in range(1, 70):
            ranges = {placement.pg_range(pg, pg_num): pg for pg in range(pg_num)}
            ordered = sorted(ranges, key=lambda span: span.start)
            self.assertEqual((0, placement.POSITIONS), (ordered[0].start, ordered[-1].stop))
            for before, after in itertools.pairwise(ordered):
                self.assertEqual(before.stop, after.start)
            for span, pg in ranges.items():
                for edge in (span[0], span[-1]):
                    self.assertEqual(pg, placement.pg_of(placement.position(edge), pg_num))
