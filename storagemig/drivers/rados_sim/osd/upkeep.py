"""A primary's least urgent work: scrubbing, and trimming the clones of deleted snapshots."""

from storagemig.drivers.rados_sim import messages, objects
from storagemig.drivers.rados_sim.osd import recovery
from storagemig.drivers.rados_sim.osd.backend import Backend
from storagemig.drivers.rados_sim.osd.queue import Work


async def scrub(backend: Backend) -> None:
    """Read every copy, and rewrite those with medium errors from the others."""

    async def scrub_span(span: range) -> None:
        keys = tuple(backend.store.keys_in(span))
        copies = await backend.ask_all(backend.acting, messages.SubRead(keys))
        backend.host.counters["objects_scrubbed"] += len(keys)
        for member, records in copies.items():
            bad = [key for key in keys if not records[key].readable]
            mendable = [key for key, whole in (await backend.read(bad)).items() if whole.readable]
            if mendable:
                await recovery.push(backend, member, mendable)
                backend.host.counters["objects_repaired"] += len(mendable)

    await backend.sweep(Work.SCRUB, scrub_span)


async def trim_snapshots(backend: Backend) -> None:
    async def trim_span(span: range) -> None:
        snapshots = backend.pool.snapshots.values()
        stale = [
            key
            for key, stored in backend.store.items_in(span)
            if not all(objects.is_needed(clone, snapshots) for clone in stored.record.clones)
        ]
        trimmed = {
            key: objects.trim(record, snapshots)
            for key, record in (await backend.read(stale)).items()
        }
        if trimmed := {key: record for key, record in trimmed.items() if record.readable}:
            await backend.write(trimmed)

    await backend.sweep(Work.SCRUB, trim_span)
