"""Objects as the API sees them: whole, and reached by a UTF-8 name alone."""

import contextlib
import itertools
from collections.abc import Iterator

from storagemig.drivers import placement
from storagemig.drivers.ceph.librados import refusals
from storagemig.drivers.ceph.objects import Key, Objects
from storagemig.drivers.ceph.pools import Pools
from storagemig.drivers.pool import NotFound, TooLarge
from storagemig.drivers.pool_data import ObjectInfo, ObjectPool


class Gateway:
    def __init__(self, pools: Pools, max_object_bytes: int) -> None:
        self._pools = pools
        self.max_object_bytes = max_object_bytes

    def put(self, pool: ObjectPool, name: str, data: bytes) -> None:
        with self._open(pool) as objects:
            objects.write(Key(name.encode()), data)

    def get(self, pool: ObjectPool, name: str, snapshot: str | None) -> bytes:
        key = Key(name.encode())
        with self._open(pool) as objects:
            if snapshot is not None:
                objects.read_from_snapshot(snapshot)
            # One read is atomic. If it fills the spare byte, the object has grown since the stat.
            while stat := dict(objects.stat([key])).get(key):
                if stat.size > self.max_object_bytes:
                    raise TooLarge(
                        f"Object {key} has {stat.size:,} bytes, and the API carries "
                        f"{self.max_object_bytes:,}; use the rados tool, or raise max_object_mb."
                    )
                data = objects.read(key, stat.size + 1)
                if data is not None and len(data) <= stat.size:
                    return data
        raise NotFound(f"Pool {pool.name} has no object {key}.")

    def delete(self, pool: ObjectPool, name: str) -> None:
        key = Key(name.encode())
        with self._open(pool) as objects:
            if not objects.remove([key]):
                raise NotFound(f"Pool {pool.name} has no object {key}.")

    def page(self, pool: ObjectPool, marker: str | None, limit: int) -> tuple[ObjectInfo, ...]:
        after = (0, "", "") if marker is None else placement.listing_key(marker)
        with self._open(pool) as objects:
            keys = (
                key
                for key in objects.keys(range(after[0], placement.POSITIONS), namespace=b"")
                if key.is_plain and placement.listing_key(key.name.decode()) > after
            )
            return tuple(
                ObjectInfo(key.name.decode(), stat.size)
                for key, stat in itertools.islice(objects.stat(keys), limit)
            )

    @contextlib.contextmanager
    def _open(self, pool: ObjectPool) -> Iterator[Objects]:
        with refusals(), Objects(self._pools.cluster, self._pools.number(pool)) as objects:
            yield objects
