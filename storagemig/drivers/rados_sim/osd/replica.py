"""What every member of a PG does for its primary, for the length of one interval."""

from storagemig.drivers.rados_sim import messages, objects
from storagemig.drivers.rados_sim.messages import Version
from storagemig.drivers.rados_sim.operations import Read
from storagemig.drivers.rados_sim.osd.host import Host
from storagemig.drivers.rados_sim.osdmap import Member, Pg, PgId


class Replica:
    def __init__(self, host: Host, pgid: PgId, pg: Pg, member: Member) -> None:
        self.member = member
        self.since = pg.since
        self.store = host.disk.store(pgid.pool, (pgid.pg, member.shard))
        self._host = host
        self._acting = member in pg.acting
        self._active = False
        self._watermark: int | None = None
        self._coming: tuple[Version, int] | None = None
        """A write that is not known to be committed, and the watermark that it brings."""

    def handle(self, request: object) -> object:
        store = self.store
        match request:
            case messages.SubWrite(version, committed, records, watermark):
                self._commit(committed)
                store.write(version, records)
                if watermark is not None:
                    self._coming = version, watermark
            case messages.Committed(version, watermark):
                self._commit(version)
                self._active, self._watermark = True, watermark
            case messages.SubRead(keys):
                return {key: store.read(key) for key in keys}
            case messages.GetInfo():
                return messages.Info(store.complete, store.committed, store.last_update)
            case messages.Activate(last_update, log_tail, log):
                store.complete = self._acting
                if self._acting:
                    store.commit(last_update)
                    store.roll_back()
                else:
                    store.roll_back()
                    store.restart_log(log_tail, log, last_update)
            case messages.Scan(span):
                return {key: stored.version for key, stored in store.items_in(span)}
            case messages.Push(pushed):
                for key, stored in pushed.items():
                    store.put(key, stored)
        return True

    def balanced_read(self, client: str, op: messages.Op, read: Read) -> None:
        """Answer only from what is known to be committed, and known not to have moved."""
        host, position = self._host, op.key[0]
        record = self.store.read(op.key) or objects.Record()
        if self._watermark is not None and position < self._watermark:
            bounce(host, client, op, self._watermark)
        elif (
            not (self._active and self._acting and record.readable)
            or any(op.key in undo.before for undo in self.store.uncommitted)
            or (self._coming and position < self._coming[1])
        ):
            host.send(client, messages.AskPrimary(op.tid, op.attempt))
        else:
            host.counters["balanced_reads"] += 1
            result = objects.read(record, read.snapshot)
            host.send(client, messages.OpReply(op.tid, op.attempt, result, self._watermark))

    def _commit(self, version: Version) -> None:
        self.store.commit(version)
        if self._coming and self._coming[0] <= version:
            self._watermark, self._coming = self._coming[1], None


def bounce(host: Host, client: str, op: messages.Op, watermark: int) -> None:
    host.counters["bounces"] += 1
    host.tell_monitor(messages.Bounced(op.pgid.pool))
    host.send(client, messages.Bounce(op.tid, op.attempt, watermark))
