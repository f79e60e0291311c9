"""One run of an OSD, from boot to crash: follows the map, and hands messages to its PGs."""

from collections import deque
from functools import partial

from storagemig.drivers.rados_sim import messages
from storagemig.drivers.rados_sim.network import MONITOR, Network
from storagemig.drivers.rados_sim.operations import Read
from storagemig.drivers.rados_sim.osd.disk import Disk
from storagemig.drivers.rados_sim.osd.host import Host
from storagemig.drivers.rados_sim.osd.primary import Primary
from storagemig.drivers.rados_sim.osd.queue import Work
from storagemig.drivers.rados_sim.osd.replica import Replica
from storagemig.drivers.rados_sim.osd.reserver import Claim, Reserver
from storagemig.drivers.rados_sim.osdmap import OsdMap, PgId
from storagemig.drivers.rados_sim.settings import Settings

Addressed = messages.Op | messages.Call | messages.StartScrub


class Osd:
    def __init__(
        self, network: Network, settings: Settings, disk: Disk, run: int, level: int
    ) -> None:
        self.host = host = Host(network, settings, disk, run)
        self.booted = False
        self.rejection: str | None = None
        self.primaries: dict[PgId, Primary] = {}
        self._network = network
        self._run = run
        self._replicas: dict[PgId, dict[int, Replica]] = {}
        """By shard: while a PG is moved, one OSD may have two."""
        self._reserver = Reserver(settings.max_backfills)
        self._waiting_for_map: dict[str, deque[Addressed]] = {}
        network.connect(host.address, self._receive)
        host.tell_monitor(messages.Boot(disk.osd, run, disk.serial, level, disk.map.epoch))

    def crash(self) -> None:
        host = self.host
        for primary in self.primaries.values():
            primary.close()
        self._network.disconnect(host.address)
        failure = messages.OsdFailed(host.disk.osd)
        self._network.send(host.address, MONITOR, failure, host.settings.failure_grace)

    def _receive(self, sender: str, message: object) -> None:
        match message:
            case messages.Answer():
                self.host.answered(message)
            case messages.Call() | messages.Op() | messages.StartScrub():
                early = message.epoch > self.host.map.epoch
                if early or sender in self._waiting_for_map:
                    self._waiting_for_map.setdefault(sender, deque()).append(message)
                else:
                    self._dispatch(sender, message)
            case OsdMap() if self.booted:
                self._follow(message)
            case messages.Welcome(run, maps) if run == self._run:
                self._boot(maps)
            case messages.Revoke(pgid, since):
                if (primary := self.primaries.get(pgid)) and primary.since == since:
                    primary.migrator.revoke()
            case messages.Rejected(reason):
                self.rejection = reason

    def _dispatch(self, sender: str, message: Addressed) -> None:
        if isinstance(message, messages.Call):
            self._answer(sender, message)
        elif isinstance(message, messages.Op):
            self.host.oldest_tids[sender] = message.oldest_tid
            self.host.queue.submit(Work.CLIENT, 1, partial(self._serve, sender, message))
        elif primary := self.primaries.get(message.pgid):
            primary.scrub()

    def _serve(self, client: str, op: messages.Op) -> None:
        replica = self._replicas.get(op.pgid, {}).get(op.shard)
        if replica is None or op.epoch < replica.since:
            # The client will see the new interval, and send everything again in order.
            return
        if primary := self.primaries.get(op.pgid):
            primary.serve(client, op)
        elif isinstance(op.operation, Read):
            replica.balanced_read(client, op, op.operation)

    def _answer(self, sender: str, call: messages.Call) -> None:
        host, pgid, body = self.host, call.pgid, call.body

        def answer(value: object = True) -> None:
            if call.id:
                host.send(sender, messages.Answer(call.id, value))

        if not self.booted or not host.map.in_interval(pgid, call.since):
            return
        match body:
            case messages.CopyPut() | messages.CopyChunk():
                if primary := self.primaries.get(pgid):
                    primary.take_copy(body, answer)
            case messages.Reserve(for_backfill):
                revoke = partial(host.send, sender, messages.Revoke(pgid, call.since))
                self._reserver.request(Claim(pgid, for_backfill, answer, revoke))
            case messages.Release():
                self._reserver.release(pgid)
            case messages.Fence():
                answer()
            case _:
                answer(self._replicas[pgid][call.shard].handle(body))

    def _boot(self, missed: tuple[OsdMap, ...]) -> None:
        for osdmap in missed:
            self.host.disk.advance(osdmap)
        self.booted = True
        for pool in self.host.map.pools.values():
            for number in range(len(pool.pgs)):
                self._start_interval(PgId(pool.id, number))
        self._caught_up()

    def _follow(self, osdmap: OsdMap) -> None:
        host, before = self.host, self.host.map
        host.disk.advance(osdmap)
        ended = {
            pgid
            for pgid in osdmap.changed_pgs
            if (pg := before.pg(pgid)) and not osdmap.in_interval(pgid, pg.since)
        }
        for pgid in ended:
            self._replicas.pop(pgid, None)
            if primary := self.primaries.pop(pgid, None):
                primary.close()
        self._reserver.drop(ended)
        host.fail_calls(ended)
        for pgid in osdmap.changed_pgs:
            if pgid not in self._replicas:
                self._start_interval(pgid)
        for pgid in self._concerned(before, osdmap):
            if primary := self.primaries.get(pgid):
                primary.map_changed()
        self._caught_up()

    def _concerned(self, before: OsdMap, osdmap: OsdMap) -> list[PgId]:
        """The PGs whose primaries may find news in a map."""
        if before.migrations.keys() != osdmap.migrations.keys() or any(
            pool.snapshot_removed_at == osdmap.epoch for pool in osdmap.pools.values()
        ):
            return list(self.primaries)
        migrating = (PgId(m.source, pg) for m in osdmap.migrations.values() for pg in m.active)
        return [*osdmap.changed_pgs, *migrating]

    def _start_interval(self, pgid: PgId) -> None:
        host = self.host
        pg = host.map.pg(pgid)
        if pg is None or not pg.can_run(host.map.pools[pgid.pool].layout):
            return
        for member in pg.acting + pg.backfill:
            if member.osd == host.disk.osd:
                replica = Replica(host, pgid, pg, member)
                self._replicas.setdefault(pgid, {})[member.shard] = replica
                if member == pg.acting[0]:
                    self.primaries[pgid] = Primary(host, pgid, pg, replica)

    def _caught_up(self) -> None:
        epoch = self.host.map.epoch
        self.host.tell_monitor(messages.HaveMap(self.host.disk.osd, epoch))
        for sender, waiting in list(self._waiting_for_map.items()):
            while waiting and waiting[0].epoch <= epoch:
                self._dispatch(sender, waiting.popleft())
            if not waiting:
                del self._waiting_for_map[sender]
