"""What the manager relies on, checked against every volume driver."""

import dataclasses

import testtools

from storagemig.drivers.base import Superseded
from storagemig.drivers.volume import Engine, Mismatched, Replica, Serving, Volume
from tests import waiting
from tests.unit.volumes import qemu, rigs

VOLUME = Volume("vol", size_gb=1, epoch=1)
REPLICAS = R1, R2, R3 = tuple(Replica(f"r{number}", f"n{number}") for number in (1, 2, 3))
FIRST, SECOND = Engine("e1", "n1", REPLICAS), Engine("e2", "n2", REPLICAS)


class WithVolume:
    def use(self, rig):
        self.rig = self.useFixture(rig)
        self.driver = rig.driver
        self.endpoints = {}
        for replica in REPLICAS:
            self.driver.build_replica(VOLUME, replica, None)

    def start(self, engine):
        self.endpoints[engine] = self.driver.start_engine(VOLUME, engine)
        return self.endpoints[engine]

    def through(self, engine):
        return VOLUME.id, engine.node_id, self.endpoints[engine]

    def inspect(self):
        return self.driver.inspect(VOLUME, REPLICAS)

    def fill(self, blocks):
        engine = Engine("filler", "n1", REPLICAS)
        self.start(engine)
        self.rig.write(*self.through(engine), blocks)
        self.driver.stop_engine(VOLUME, engine)

    def verify_alone(self, replica, blocks):
        engine = Engine(f"only-{replica.id}", "n1", (replica,))
        self.start(engine)
        self.rig.verify(*self.through(engine), blocks)
        self.driver.stop_engine(VOLUME, engine)


class Contract(WithVolume):
    def test_reports_three_nodes_and_room(self):
        self.assertEqual(("n1", "n2", "n3"), self.driver.nodes)
        self.assertGreater(self.driver.report().pools[0].free_gb, 0)

    def test_a_new_volume_reads_as_zeros(self):
        self.verify_alone(R1, {0: 0, 16383: 0})

    def test_a_write_reaches_every_replica(self):
        self.fill({0: 1, 16383: 2})
        for replica in REPLICAS:
            self.verify_alone(replica, {0: 1, 1: 0, 16383: 2})

    def test_two_engines_see_each_others_writes(self):
        self.start(FIRST)
        self.start(SECOND)
        self.rig.write(*self.through(FIRST), {0: 1})
        self.rig.write(*self.through(SECOND), {1: 2})
        for engine in FIRST, SECOND:
            self.rig.verify(*self.through(engine), {0: 1, 1: 2})

    def test_two_engines_agree_although_the_replica_that_they_read_is_lost(self):
        self.start(FIRST)
        self.rig.lose(VOLUME.id, "n1")
        self.start(SECOND)
        self.rig.write(*self.through(SECOND), {0: 5})
        self.rig.verify(*self.through(FIRST), {0: 5})

    def test_a_second_engine_over_other_replicas_is_refused(self):
        self.start(FIRST)
        self.assertRaises(Mismatched, self.start, Engine("e2", "n2", (R2, R3)))

    def test_starting_and_stopping_are_safe_to_repeat(self):
        self.assertEqual(self.start(FIRST), self.start(FIRST))
        self.assertEqual({FIRST.id: self.endpoints[FIRST]}, self.inspect().endpoints)
        for _ in range(2):
            self.assertTrue(self.driver.stop_engine(VOLUME, FIRST))
        self.assertEqual({}, self.inspect().endpoints)

    def test_an_engine_that_never_started_stops_in_good_order(self):
        self.assertTrue(self.driver.stop_engine(VOLUME, FIRST))

    def test_a_dead_engine_is_announced_and_never_ends_in_good_order(self):
        self.start(FIRST)
        self.rig.kill(*self.through(FIRST))
        self.assertEqual(VOLUME.id, self.rig.changes.get(timeout=30))
        waiting.until(lambda: not self.inspect().endpoints, "the engine to be missed")
        for _ in range(2):
            self.assertFalse(self.driver.stop_engine(VOLUME, FIRST))

    def test_a_lost_replica_is_announced_and_can_be_rebuilt(self):
        self.fill({3: 7, 9000: 8})
        self.assertEqual(set(), self.inspect().lost)
        self.rig.lose(VOLUME.id, "n2")
        self.assertEqual(VOLUME.id, self.rig.changes.get(timeout=30))
        self.assertEqual({R2.id}, self.inspect().lost)
        self.driver.build_replica(VOLUME, R2, R1)
        self.assertEqual(set(), self.inspect().lost)
        self.verify_alone(R2, {3: 7, 4: 0, 9000: 8})

    def test_replicas_cannot_be_rebuilt_or_deleted_under_an_engine(self):
        self.start(FIRST)
        self.assertRaises(Serving, self.driver.build_replica, VOLUME, R2, R1)
        self.assertRaises(Serving, self.driver.delete_replica, VOLUME, R2)

    def test_a_manager_that_was_superseded_can_do_nothing(self):
        self.start(FIRST)
        newer = dataclasses.replace(VOLUME, epoch=2)
        self.driver.inspect(newer, REPLICAS)
        self.assertRaises(Superseded, self.driver.stop_engine, VOLUME, FIRST)
        self.assertRaises(Superseded, self.driver.start_engine, VOLUME, SECOND)
        self.assertRaises(Superseded, self.driver.build_replica, VOLUME, R1, None)
        self.assertRaises(Superseded, self.driver.delete_replica, VOLUME, R1)
        self.assertRaises(Superseded, self.driver.delete_volume, VOLUME)
        self.assertEqual([FIRST.id], list(self.driver.inspect(newer, REPLICAS).endpoints))

    def test_deleting_leaves_nothing_and_is_safe_to_repeat(self):
        self.fill({0: 1})
        for _ in range(2):
            self.driver.delete_replica(VOLUME, R3)
        for _ in range(2):
            self.driver.delete_volume(VOLUME)
        self.inspect()
        self.assertEqual([], self.rig.traces(VOLUME.id))


class MemoryContractTest(Contract, testtools.TestCase):
    def setUp(self):
        super().setUp()
        self.use(rigs.MemoryRig())


class NbdContractTest(Contract, testtools.TestCase):
    def setUp(self):
        super().setUp()
        qemu.need()
        self.use(rigs.NbdRig())
