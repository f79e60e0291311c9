"""How a primary serves clients."""

import itertools

from msgspec.structs import replace

from storagemig.drivers.rados_sim import messages, objects
from storagemig.drivers.rados_sim.objects import Key, Receipt, Record
from storagemig.drivers.rados_sim.operations import (
    Entry,
    Failure,
    List,
    Page,
    Read,
    Remove,
    Result,
    Write,
)
from storagemig.drivers.rados_sim.osd.backend import Backend
from storagemig.drivers.rados_sim.osd.replica import bounce

_TOMBSTONES_WORTH_A_SWEEP = 8


class ClientIo:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._host = backend.host
        self._sweep_at = _TOMBSTONES_WORTH_A_SWEEP

    async def serve(self, client: str, op: messages.Op) -> None:
        backend, operation, position = self._backend, op.operation, op.key[0]
        stop = min(op.stop, backend.span.stop) if isinstance(operation, List) else position + 1
        result: Result
        with await backend.locks.hold(range(position, stop)):
            if backend.watermark is not None and position < backend.watermark:
                bounce(self._host, client, op, backend.watermark)
                return
            if isinstance(operation, List):
                result = self._list(op.key, stop, operation.limit)
            elif isinstance(operation, Read):
                result = objects.read(await self._load(op.key), operation.snapshot)
            else:
                result = await self._change(client, op, operation)
            self._host.send(client, messages.OpReply(op.tid, op.attempt, result, backend.watermark))
        if len(backend.store.tombstones) >= self._sweep_at:
            await self._sweep_tombstones()

    async def _load(self, key: Key) -> Record:
        return (await self._backend.read([key])).get(key) or Record()

    async def _change(self, client: str, op: messages.Op, change: Write | Remove) -> int | Failure:
        backend, host = self._backend, self._host
        record = await self._load(op.key)
        for receipt in record.receipts:
            if (receipt.client, receipt.tid) == (client, op.tid):
                host.counters["duplicates"] += 1
                return receipt.result
        result: int | Failure
        sets_omap = isinstance(change, Write) and any(v is not None for v in change.omap.values())
        if sets_omap and host.map.refuses_omap(backend.pgid.pool):
            result = Failure.NO_OMAP
        else:
            snapshots = backend.pool.snapshots.values()
            record, result = objects.apply(record, change, snapshots, host.settings)
        if not record.readable:
            # An OSD that is down may still have the data, so it must not be written off.
            return Failure.UNREADABLE
        # A failure gets a receipt too: sent again later, the same write might succeed.
        receipts = (*filter(self._is_awaited, record.receipts), Receipt(client, op.tid, result))
        await backend.write({op.key: replace(record, receipts=receipts)})
        return result

    def _list(self, after: Key, stop: int, limit: int) -> Page:
        store = self._backend.store
        entries = (
            Entry(*key, stored.record.head.size)
            for key in store.keys_after(after, stop)
            if (stored := store.get(key)) and stored.record.head
        )
        return Page(tuple(itertools.islice(entries, limit)), stop)

    def _is_awaited(self, receipt: Receipt) -> bool:
        return receipt.tid >= self._host.oldest_tids.get(receipt.client, 0)

    async def _sweep_tombstones(self) -> None:
        backend, store = self._backend, self._backend.store
        # During a migration a tombstone must outlive any stale copy of its object.
        if backend.pgid.pool in self._host.map.migrations:
            return
        self._sweep_at = 2 * len(store.tombstones)
        with await backend.locks.hold(backend.span):
            spent = [
                key
                for key in sorted(store.tombstones)
                if (stored := store.get(key))
                and not any(map(self._is_awaited, stored.record.receipts))
            ]
            if spent and backend.pgid.pool not in self._host.map.migrations:
                await backend.write(dict.fromkeys(spent))
        self._sweep_at = 2 * len(store.tombstones) + _TOMBSTONES_WORTH_A_SWEEP
