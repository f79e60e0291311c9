"""A client's handle on a pool, like librados's I/O context."""

from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from storagemig.drivers import placement
from storagemig.drivers.rados_sim import errors
from storagemig.drivers.rados_sim.client.objecter import Objecter
from storagemig.drivers.rados_sim.network import Network
from storagemig.drivers.rados_sim.operations import (
    Contents,
    Entry,
    Failure,
    List,
    Page,
    Read,
    Remove,
    Result,
    Write,
)
from storagemig.drivers.rados_sim.tasks import Future

_PAGE = 256
_ERRORS: Mapping[Failure, tuple[type[errors.RadosError], str]] = {
    Failure.NO_POOL: (errors.NotFound, "The pool has been deleted."),
    Failure.NO_OBJECT: (errors.NotFound, "There is no object {name!r}."),
    Failure.EXISTS: (errors.Refused, "Object {name!r} exists."),
    Failure.NO_OMAP: (
        errors.Refused,
        "Object {name!r} cannot have omap in a pool that is, or may become, erasure-coded.",
    ),
    Failure.TOO_LARGE: (errors.TooLarge, "Object {name!r} would be too large; split it."),
    Failure.UNREADABLE: (
        errors.Unreadable,
        "Object {name!r} is unreadable; overwrite or delete it, and any snapshot that has it.",
    ),
    Failure.MIGRATION_TARGET: (
        errors.Refused,
        "The pool is the target of a migration; use the source's name until it ends.",
    ),
}


class PoolHandle:
    """``submit`` returns at once. The other calls run the cluster until they have their answer."""

    def __init__(self, network: Network, objecter: Objecter, pool: int, namespace: str) -> None:
        self._network = network
        self._objecter = objecter
        self._pool = pool
        self._namespace = namespace

    def submit(self, name: str, operation: Write | Remove | Read) -> Future[Result]:
        if not name:
            raise ValueError("An object needs a name.")
        if isinstance(operation, Write):
            # The caller may go on to change what it passed.
            data = None if operation.data is None else bytes(operation.data)
            xattrs, omap = dict(operation.xattrs), dict(operation.omap)
            operation = replace(operation, data=data, xattrs=xattrs, omap=omap)
        key = placement.listing_key(name, self._namespace)
        return self._objecter.submit(self._pool, key, operation)

    def write(
        self,
        name: str,
        data: bytes | None = None,
        *,
        offset: int | None = None,
        append: bool = False,
        xattrs: Mapping[str, bytes | None] | None = None,
        omap: Mapping[str, bytes | None] | None = None,
        exclusive: bool = False,
    ) -> int:
        """See ``Write``. Return the object's new version."""
        write = Write(data, offset, append, xattrs or {}, omap or {}, exclusive)
        version = self._wait(self.submit(name, write), name)
        assert isinstance(version, int)
        return version

    def remove(self, name: str) -> None:
        self._wait(self.submit(name, Remove()), name)

    def read(self, name: str, *, snapshot: str | None = None, balanced: bool = False) -> Contents:
        snapshot_id = None if snapshot is None else self.snapshot_id(snapshot)
        contents = self._wait(self.submit(name, Read(snapshot_id, balanced=balanced)), name)
        assert isinstance(contents, Contents)
        return contents

    def snapshot_id(self, name: str) -> int:
        """As far as this client's map knows."""
        pools = self._objecter.map.pools
        pool = pools.get(self._pool)
        snapshots = pools[pool.redirect or pool.id].snapshots if pool else {}
        if name not in snapshots:
            raise errors.NotFound(f"The pool has no snapshot {name}.")
        return snapshots[name]

    def list(self, after: str | None = None) -> Iterator[Entry]:
        """The namespace's objects in Ceph's listing order, wherever a migration has got to."""
        cursor = placement.listing_key(after, self._namespace) if after else (0, "", "")
        while cursor[0] < placement.POSITIONS:
            page = self._wait(self._objecter.submit(self._pool, cursor, List(_PAGE)), "")
            assert isinstance(page, Page)
            yield from (entry for entry in page.entries if entry.namespace == self._namespace)
            if len(page.entries) == _PAGE:
                last = page.entries[-1]
                cursor = last.position, last.namespace, last.name
            else:
                cursor = page.stop, "", ""

    def _wait(self, result: Future[Result], name: str) -> Result:
        self._network.run_until(lambda: result.done)
        if isinstance(result.value, Failure):
            error, text = _ERRORS[result.value]
            raise error(text.format(name=name))
        return result.value
