"""Peering, and bringing the members that were away up to date."""

from collections.abc import Collection, Mapping
from functools import partial

from storagemig.drivers.rados_sim import messages
from storagemig.drivers.rados_sim.objects import Key
from storagemig.drivers.rados_sim.osd.backend import Backend
from storagemig.drivers.rados_sim.osd.queue import Work
from storagemig.drivers.rados_sim.osdmap import Member, Pg
from storagemig.drivers.rados_sim.status import PgState

Missing = Mapping[Member, list[Key] | None]
"""What each member that is not acting lacks, or None if the log cannot tell."""


async def peer(backend: Backend, pg: Pg) -> Missing:
    """Agree on the PG's history.

    A write is acknowledged only when every acting member has it. So the shortest of their logs
    holds all that any client was promised, and the rest is rolled back, to be sent again.
    """
    store = backend.store
    fences = [
        backend.host.call(backend.pgid, pg.since, Member(osd, 0), messages.Fence())
        for osd in pg.prior
    ]
    infos = await backend.ask_all(backend.members, messages.GetInfo())
    for fence in fences:
        await fence
    if pg.absent:
        backend.host.tell_monitor(messages.GoingActive(backend.pgid, pg.since))
        while backend.pool.pgs[backend.pgid.pg].absent:
            await backend.next_map
    agreed = min(infos[member].last_update for member in pg.acting)
    if any(infos[member].last_update > agreed for member in pg.acting):
        backend.host.counters["rollbacks"] += 1
    await backend.ask_all(pg.acting, messages.Activate(agreed, store.log_tail, ()))
    await backend.ask_all(pg.backfill, messages.Activate(agreed, store.log_tail, tuple(store.log)))

    def missing(info: messages.Info) -> list[Key] | None:
        if not info.complete or info.committed < store.log_tail:
            return None
        missed = (entry for entry in store.log if entry.version > info.committed)
        return sorted({key for entry in missed for key in entry.keys})

    return {member: missing(infos[member]) for member in pg.backfill}


async def recover(backend: Backend, missing: Missing) -> None:
    """Fill the members that are not acting, while I/O goes on, and have the monitor admit them."""
    backend.enter(PgState.BACKFILL_WAIT)
    await backend.reserve([backend.acting[0], *missing], for_backfill=True)
    backend.enter(PgState.BACKFILLING)
    for member, keys in missing.items():
        if keys is None:
            await backend.sweep(Work.BACKFILL, partial(_backfill, backend, member))
        else:
            await _recover_from_log(backend, member, keys)
    backend.host.tell_monitor(messages.Backfilled(backend.pgid, backend.since))


async def push(backend: Backend, member: Member, keys: Collection[Key]) -> None:
    records = await backend.read(keys)
    pushed = {
        key: stored and messages.Stored(stored.version, backend.shard(records[key], member))
        for key, stored in ((key, backend.store.get(key)) for key in keys)
    }
    await backend.ask(member, messages.Push(pushed))


async def _recover_from_log(backend: Backend, member: Member, keys: list[Key]) -> None:
    count = backend.host.settings.batch_objects
    for start in range(0, len(keys), count):
        batch = keys[start : start + count]
        await backend.turn(Work.BACKFILL, len(batch))
        with await backend.locks.hold(range(batch[0][0], batch[-1][0] + 1)):
            await push(backend, member, batch)
        backend.host.counters["objects_recovered"] += len(batch)


async def _backfill(backend: Backend, member: Member, span: range) -> None:
    """Compare versions, and push or delete what differs."""
    theirs = await backend.ask(member, messages.Scan(span))
    ours = {key: stored.version for key, stored in backend.store.items_in(span)}
    if differing := [key for key in ours | theirs if ours.get(key) != theirs.get(key)]:
        await push(backend, member, differing)
    backend.host.counters["objects_backfilled"] += len(differing)
