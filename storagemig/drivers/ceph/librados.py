"""The calls that the driver makes in librados.

Ceph's Python binding will not do: it cannot list one PG, give an asynchronous read's version, or
have an OSD copy an object, and PyPI does not carry it.
"""

import contextlib
import ctypes
import errno
import functools
import os
from collections.abc import Iterator
from ctypes import c_char_p, c_int, c_int64, c_size_t, c_uint32, c_uint64, c_void_p
from types import SimpleNamespace
from typing import Any

from storagemig.drivers.base import DriverError, Superseded, TryAgain
from storagemig.drivers.pool import Refused, TooLarge

SONAME = "librados.so.2"

_NO_ROOM = (errno.EDQUOT, errno.EFBIG, errno.ENOSPC)
_REFUSALS = (errno.EBUSY, errno.EINVAL, errno.ENAMETOOLONG, errno.EPERM, errno.ERANGE, errno.E2BIG)

_P = c_void_p
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "aio_create_completion2": (c_int, _P, _P, _P),
    "aio_get_return_value": (c_int, _P),
    "aio_get_version": (c_uint64, _P),
    "aio_read_op_operate": (c_int, _P, _P, _P, c_char_p, c_int),
    "aio_release": (None, _P),
    "aio_remove": (c_int, _P, c_char_p, _P),
    "aio_stat": (c_int, _P, c_char_p, _P, _P, _P),
    "aio_wait_for_complete": (c_int, _P),
    "blocklist_add": (c_int, _P, c_char_p, c_uint32),
    "buffer_free": (None, _P),
    "conf_get": (c_int, _P, c_char_p, _P, c_size_t),
    "conf_read_file": (c_int, _P, c_char_p),
    "conf_set": (c_int, _P, c_char_p, c_char_p),
    "connect": (c_int, _P),
    "create": (c_int, _P, c_char_p),
    "create_read_op": (_P,),
    "getaddrs": (c_int, _P, _P),
    "ioctx_create2": (c_int, _P, c_int64, _P),
    "ioctx_destroy": (None, _P),
    "ioctx_locator_set_key": (None, _P, c_char_p),
    "ioctx_set_namespace": (None, _P, c_char_p),
    "ioctx_snap_lookup": (c_int, _P, c_char_p, _P),
    "ioctx_snap_set_read": (None, _P, c_uint64),
    "mon_command": (c_int, _P, _P, c_size_t, c_char_p, c_size_t, _P, _P, _P, _P),
    "object_list": (c_int, _P, _P, _P, c_size_t, c_char_p, c_size_t, _P, _P),
    "object_list_begin": (_P, _P),
    "object_list_cursor_cmp": (c_int, _P, _P, _P),
    "object_list_cursor_free": (None, _P, _P),
    "object_list_end": (_P, _P),
    "object_list_free": (None, c_size_t, _P),
    "object_list_slice": (None, _P, _P, _P, c_size_t, c_size_t, _P, _P),
    "omap_get_end": (None, _P),
    "omap_iter_size": (c_uint32, _P),
    "pg_command": (c_int, _P, c_char_p, _P, c_size_t, c_char_p, c_size_t, _P, _P, _P, _P),
    "read": (c_int, _P, c_char_p, _P, c_size_t, c_uint64),
    "read_op_omap_get_keys2": (None, _P, c_char_p, c_uint64, _P, _P, _P),
    "release_read_op": (None, _P),
    "shutdown": (None, _P),
    "wait_for_latest_osdmap": (c_int, _P),
    "write_full": (c_int, _P, c_char_p, c_char_p, c_size_t),
}

# Only the C++ interface has copy_from and omap headers. Its symbols carry the version of their
# binary layout, so a library with another layout fails to load rather than misbehaves.
_CXX = "_ZN8librados7v14_2_0"
_BUFFER = "N4ceph6buffer7v15_2_04list"
_STRING = "RKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEE"
_CXX_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "operation_init": (f"{_CXX}15ObjectOperationC1Ev", None, _P),
    "operation_destroy": (f"{_CXX}15ObjectOperationD1Ev", None, _P),
    "operation_copy_from": (
        f"{_CXX}20ObjectWriteOperation9copy_fromE{_STRING}RKNS0_5IoCtxEmj",
        *(None, _P, _P, _P, c_uint64, c_uint32),
    ),
    "aio_operate": (
        f"{_CXX}5IoCtx11aio_operateE{_STRING}PNS0_13AioCompletionEPNS0_20ObjectWriteOperationE",
        *(c_int, _P, _P, _P, _P),
    ),
    "omap_get_header": (
        f"{_CXX}19ObjectReadOperation15omap_get_headerEP{_BUFFER}EPi",
        *(None, _P, _P, _P),
    ),
    "buffer_wrap": (f"_Z{_BUFFER}15static_from_memEPcm", None, _P, _P, c_size_t),
    "buffer_splice": (f"_Z{_BUFFER}6spliceEjjPS2_", None, _P, c_uint32, c_uint32, _P),
}
_FADVISE_SEQUENTIAL_NOCACHE = 0x8 | 0x40


class ListItem(ctypes.Structure):
    _fields_ = tuple(
        field
        for part in ("name", "namespace", "locator")
        for field in ((f"{part}_length", c_size_t), (part, c_void_p))
    )


class _String(ctypes.Structure):
    """A ``std::string`` that is only read."""

    _fields_ = (("data", c_char_p), ("length", c_size_t), ("capacity", c_size_t * 2))


class _Buffer(ctypes.Structure):
    """A ``ceph::buffer::list``. It points into itself, so it must stay where it was made."""

    _fields_ = (("links", c_void_p * 3), ("length", c_uint32), ("parts", c_uint32))


class OmapProbe:
    """A read of an object's omap header and of its first omap key."""

    def __init__(self) -> None:
        self._rados = rados = load()
        self.operation = c_void_p(rados.create_read_op())
        self._keys, self._header = c_void_p(), _Buffer()
        rados.read_op_omap_get_keys2(self.operation, b"", 1, ctypes.byref(self._keys), None, None)
        # The constructor is inline, but wrapping no bytes makes an empty list too.
        rados.buffer_wrap(ctypes.byref(self._header), None, 0)
        # A C++ operation is a table of methods, which this call does not use, and the C handle.
        as_cxx = (c_void_p * 2)(None, self.operation)
        rados.omap_get_header(as_cxx, ctypes.byref(self._header), None)

    @property
    def found(self) -> bool:
        return bool(self._header.length or self._rados.omap_iter_size(self._keys))

    def __del__(self) -> None:
        self._rados.omap_get_end(self._keys)
        self._rados.release_read_op(self.operation)
        if self._header.length:
            self._rados.buffer_splice(ctypes.byref(self._header), 0, self._header.length, None)


class CephError(DriverError):
    def __init__(self, number: int, message: str) -> None:
        super().__init__(message)
        self.errno = number


@functools.cache
def load(soname: str = SONAME) -> SimpleNamespace:
    symbols: dict[str, tuple[Any, ...]] = {
        name: (f"rados_{name}", *types) for name, types in _SIGNATURES.items()
    }
    calls = SimpleNamespace()
    try:
        library = ctypes.CDLL(soname)
        for name, (symbol, returns, *takes) in (symbols | _CXX_SIGNATURES).items():
            call = library[symbol]
            call.restype, call.argtypes = returns, takes
            setattr(calls, name, call)
    except (OSError, AttributeError) as error:
        raise DriverError(
            f"The ceph driver needs {soname} from Ceph 16 or later; install the librados2 package."
        ) from error
    return calls


def check(result: int, doing: str, detail: str = "") -> int:
    """Return a call's result, or raise what its error number means."""
    if result >= 0:
        return result
    if result == -errno.ETIMEDOUT:
        raise TryAgain(f"an answer from Ceph, which was asked to {doing}")
    if result == -errno.ESHUTDOWN:
        raise Superseded("Ceph has blocklisted this manager, because another took its work over.")
    reason = " ".join(detail.split()) or os.strerror(-result)
    raise CephError(-result, f"Ceph could not {doing}: {reason.rstrip('.')}.")


@contextlib.contextmanager
def refusals() -> Iterator[None]:
    """Tell what Ceph refuses from what goes wrong in it."""
    try:
        yield
    except CephError as error:
        if error.errno in _NO_ROOM:
            raise TooLarge(str(error)) from error
        if error.errno in _REFUSALS:
            raise Refused(str(error)) from error
        raise


def aio_copy_from(target: c_void_p, source: c_void_p, name: bytes, completion: c_void_p) -> int:
    """Have the target's OSD fetch an object, and replace its own copy in one step.

    C++'s ``IoCtx`` and ``AioCompletion`` each hold one pointer, which is the C handle.
    """
    rados = load()
    operation = (c_void_p * 8)()
    string = ctypes.byref(_String(name, len(name)))
    rados.operation_init(operation)
    try:
        rados.operation_copy_from(
            operation, string, ctypes.byref(source), 0, _FADVISE_SEQUENTIAL_NOCACHE
        )
        return int(
            rados.aio_operate(ctypes.byref(target), string, ctypes.byref(completion), operation)
        )
    finally:
        rados.operation_destroy(operation)
