"""The objects of one pool: listing them, and operations on many at once."""

import collections
import ctypes
import errno
import functools
import weakref
from collections.abc import Callable, Generator, Iterable, Iterator
from ctypes import byref, c_uint64, c_void_p
from typing import Concatenate, NamedTuple, ParamSpec, Self, TypeVar

from storagemig.drivers import placement
from storagemig.drivers.ceph import librados
from storagemig.drivers.ceph.cluster import Cluster
from storagemig.drivers.ceph.librados import CephError, OmapProbe, check
from storagemig.drivers.pool import NotFound

ALL_NAMESPACES = b"\x01"
_LISTING_PAGE = 1024

P = ParamSpec("P")
T = TypeVar("T")


class Key(NamedTuple):
    """What identifies an object. Ceph's names are bytes, which need not be UTF-8."""

    name: bytes
    namespace: bytes = b""
    locator: bytes = b""

    def __str__(self) -> str:
        name, namespace, locator = (repr(part.decode(errors="backslashreplace")) for part in self)
        return (
            name
            + (f" in namespace {namespace}" if self.namespace else "")
            + (f" with locator {locator}" if self.locator else "")
        )

    @property
    def is_plain(self) -> bool:
        """Whether a UTF-8 name alone reaches it."""
        return self == Key(self.name.decode(errors="ignore").replace("\0", "").encode())

    @property
    def position(self) -> int:
        """Its place in a listing; only a guess if the name is not UTF-8."""
        name, namespace = (
            part.decode(errors="replace") for part in (self.locator or self.name, self.namespace)
        )
        return placement.position(placement.object_hash(name, namespace))


class Stat(NamedTuple):
    version: int
    size: int


def _ends_with_handle(
    method: Callable[Concatenate["Objects", P], Generator[T, None, None]],
) -> Callable[Concatenate["Objects", P], Iterator[T]]:
    @functools.wraps(method)
    def start(self: "Objects", /, *args: P.args, **kwargs: P.kwargs) -> Iterator[T]:
        generator = method(self, *args, **kwargs)
        self._unfinished.add(generator)
        return generator

    return start


class Objects:
    """A handle on a pool, for one thread at a time."""

    def __init__(self, cluster: Cluster, pool_id: int, in_flight: int = 64) -> None:
        self._rados = librados.load()
        self._cluster = cluster  # which must stay connected for as long as this is open
        self._in_flight = in_flight
        self._io = c_void_p()
        self._aimed_at = (b"", b"")
        self._unfinished: weakref.WeakSet[Generator[object, None, None]] = weakref.WeakSet()
        result = self._rados.ioctx_create2(cluster.handle, pool_id, byref(self._io))
        if result == -errno.ENOENT:
            raise NotFound(f"Ceph no longer has the pool with id {pool_id}.")
        check(result, f"open the pool with id {pool_id}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        # An error or an early exit can leave listings and operations that still use the handle.
        for generator in list(self._unfinished):
            generator.close()
        self._rados.ioctx_destroy(self._io)

    @_ends_with_handle
    def keys(
        self, positions: range, namespace: bytes = ALL_NAMESPACES
    ) -> Generator[Key, None, None]:
        """List a range of positions in order. Objects that live only in a snapshot are included."""
        cursor, end = self._cursor(positions.start), self._cursor(positions.stop)
        page = (librados.ListItem * _LISTING_PAGE)()
        read = ctypes.string_at
        try:
            while self._rados.object_list_cursor_cmp(self._io, cursor, end) < 0:
                self._aim(namespace, b"")
                listed = self._rados.object_list(
                    self._io, cursor, end, len(page), None, 0, page, byref(cursor)
                )
                keys = [
                    Key(
                        read(item.name, item.name_length),
                        read(item.namespace, item.namespace_length),
                        read(item.locator, item.locator_length),
                    )
                    for item in page[: check(listed, "list objects")]
                ]
                self._rados.object_list_free(listed, page)
                yield from keys
        finally:
            self._rados.object_list_cursor_free(self._io, cursor)
            self._rados.object_list_cursor_free(self._io, end)

    def stat(self, keys: Iterable[Key]) -> Iterator[tuple[Key, Stat]]:
        """The version and size of each of these objects that exists."""

        def start(key: Key, completion: c_void_p) -> tuple[int, c_uint64]:
            size = c_uint64()
            return self._rados.aio_stat(self._io, key.name, completion, byref(size), None), size

        for key, result, version, size in self._pipeline(keys, start):
            if result != -errno.ENOENT:
                _check(result, "read", key)
                yield key, Stat(version, size.value)

    def with_omap(self, keys: Iterable[Key]) -> Iterator[Key]:
        """Those of these objects that have omap keys or an omap header."""

        def start(key: Key, completion: c_void_p) -> tuple[int, OmapProbe]:
            probe = OmapProbe()
            call = self._rados.aio_read_op_operate
            return call(probe.operation, self._io, completion, key.name, 0), probe

        for key, result, _, probe in self._pipeline(keys, start):
            if result != -errno.ENOENT:
                _check(result, "read", key)
                if probe.found:
                    yield key

    def copy_from(self, source: "Objects", keys: Iterable[Key]) -> Iterator[tuple[Key, bool]]:
        """Copy whole objects, and say of each whether it held still for long enough."""

        def start(key: Key, completion: c_void_p) -> tuple[int, None]:
            source._aim(key.namespace, key.locator)
            return librados.aio_copy_from(self._io, source._io, key.name, completion), None

        for key, result, _, _ in self._pipeline(keys, start):
            if result == -errno.EOPNOTSUPP:
                raise CephError(
                    errno.EOPNOTSUPP,
                    f"Object {key} has omap data, which an erasure-coded pool cannot hold.",
                )
            if -result not in (errno.ENOENT, errno.ERANGE, errno.EOVERFLOW):
                _check(result, "copy", key)
            yield key, result >= 0

    def remove(self, keys: Iterable[Key]) -> int:
        """Delete objects, and return how many of them existed."""

        def start(key: Key, completion: c_void_p) -> tuple[int, None]:
            return self._rados.aio_remove(self._io, key.name, completion), None

        removed = 0
        for key, result, _, _ in self._pipeline(keys, start):
            if result != -errno.ENOENT:
                _check(result, "delete", key)
                removed += 1
        return removed

    def write(self, key: Key, data: bytes) -> None:
        self._aim_at(key)
        _check(self._rados.write_full(self._io, key.name, data, len(data)), "write", key)

    def read(self, key: Key, length: int) -> bytes | None:
        self._aim_at(key)
        buffer = ctypes.create_string_buffer(length)
        result = self._rados.read(self._io, key.name, buffer, length, 0)
        if result == -errno.ENOENT:
            return None
        return ctypes.string_at(buffer, _check(result, "read", key))

    def read_from_snapshot(self, name: str) -> None:
        snapshot = c_uint64()
        if "\0" in name or self._rados.ioctx_snap_lookup(self._io, name.encode(), byref(snapshot)):
            raise NotFound(f"The pool has no snapshot {name!r}.")
        self._rados.ioctx_snap_set_read(self._io, snapshot)

    @_ends_with_handle
    def _pipeline(
        self, keys: Iterable[Key], start: Callable[[Key, c_void_p], tuple[int, T]]
    ) -> Generator[tuple[Key, int, int, T], None, None]:
        """Keep operations in flight; yield each one's key, result, version and output in order."""
        flying: collections.deque[tuple[Key, c_void_p, T]] = collections.deque()

        def land() -> tuple[Key, int, int, T]:
            key, completion, output = flying.popleft()
            self._rados.aio_wait_for_complete(completion)
            result = self._rados.aio_get_return_value(completion)
            version = self._rados.aio_get_version(completion)
            self._rados.aio_release(completion)
            return key, result, version, output

        try:
            for key in keys:
                self._aim_at(key)
                completion = c_void_p()
                self._rados.aio_create_completion2(None, None, byref(completion))
                result, output = start(key, completion)
                if result < 0:
                    self._rados.aio_release(completion)
                    _check(result, "reach", key)
                flying.append((key, completion, output))
                if len(flying) >= self._in_flight:
                    yield land()
            while flying:
                yield land()
        finally:
            # librados writes to each output until its operation ends.
            while flying:
                land()

    def _aim_at(self, key: Key) -> None:
        if b"\0" in b"".join(key):
            raise CephError(errno.EINVAL, f"librados cannot address {key}: its name holds a NUL.")
        self._aim(key.namespace, key.locator)

    def _aim(self, namespace: bytes, locator: bytes) -> None:
        if self._aimed_at != (namespace, locator):
            self._rados.ioctx_set_namespace(self._io, namespace)
            self._rados.ioctx_locator_set_key(self._io, locator or None)
            self._aimed_at = (namespace, locator)

    def _cursor(self, position: int) -> c_void_p:
        if position == placement.POSITIONS:
            return c_void_p(self._rados.object_list_end(self._io))
        # The only way to a cursor is to cut the pool in slices: here, one for each position.
        begin, cursor, spare = (c_void_p(self._rados.object_list_begin(self._io)) for _ in range(3))
        end = self._cursor(placement.POSITIONS)
        self._rados.object_list_slice(
            self._io, begin, end, position, placement.POSITIONS, byref(cursor), byref(spare)
        )
        for unused in (begin, end, spare):
            self._rados.object_list_cursor_free(self._io, unused)
        return cursor


def _check(result: int, verb: str, key: Key) -> int:
    return result if result >= 0 else check(result, f"{verb} object {key}")
