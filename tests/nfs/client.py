"""An NFSv4 client on libnfs, since a test cannot count on the kernel's."""

import ctypes
import ctypes.util
import errno
import functools
import os
import uuid
from ctypes import POINTER, byref, c_char_p, c_int, c_uint64, c_void_p

from tests import needs

CHUNK = 3072  # libnfs 4 fails NFSv4 writes of 4,000 bytes or more.


@functools.cache
def libnfs():
    name = ctypes.util.find_library("nfs")
    needs.need(name, "libnfs")
    library = ctypes.CDLL(name)
    for function, result, *arguments in (
        ("nfs_init_context", c_void_p),
        ("nfs_destroy_context", None, c_void_p),
        ("nfs_get_error", c_char_p, c_void_p),
        ("nfs4_set_client_name", None, c_void_p, c_char_p),
        ("nfs_set_timeout", None, c_void_p, c_int),
        ("nfs_parse_url_dir", c_void_p, c_void_p, c_char_p),
        ("nfs_destroy_url", None, c_void_p),
        ("nfs_mount", c_int, c_void_p, c_char_p, c_char_p),
        ("nfs_open", c_int, c_void_p, c_char_p, c_int, POINTER(c_void_p)),
        ("nfs_create", c_int, c_void_p, c_char_p, c_int, c_int, POINTER(c_void_p)),
        ("nfs_pwrite", c_int, c_void_p, c_void_p, c_uint64, c_uint64, c_char_p),
        ("nfs_pread", c_int, c_void_p, c_void_p, c_uint64, c_uint64, c_char_p),
        ("nfs_close", c_int, c_void_p, c_void_p),
    ):
        getattr(library, function).restype = result
        getattr(library, function).argtypes = arguments
    return library


class Mount:
    """Every failure is an ``OSError``."""

    def __init__(self, location):
        host, _, path = location.rpartition(":")
        self._nfs = nfs = libnfs()
        self._context = context = nfs.nfs_init_context()
        nfs.nfs4_set_client_name(context, uuid.uuid4().hex.encode())
        url = f"nfs://{host}{path}?version=4&nfsport=2049&autoreconnect=0"
        nfs.nfs_destroy_url(nfs.nfs_parse_url_dir(context, url.encode()))
        nfs.nfs_set_timeout(context, 10_000)
        try:
            self._call(nfs.nfs_mount, host.encode(), path.encode())
        except OSError:
            self.unmount()
            raise

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.unmount()

    def unmount(self):
        if self._context:
            self._nfs.nfs_destroy_context(self._context)
            self._context = None

    def create(self, name):
        handle, path = c_void_p(), f"/{name}".encode()
        try:
            self._call(self._nfs.nfs_open, path, os.O_WRONLY | os.O_TRUNC, byref(handle))
        except FileNotFoundError:
            self._call(self._nfs.nfs_create, path, os.O_WRONLY, 0o644, byref(handle))
        return handle

    def write_at(self, handle, offset, content):
        if self._call(self._nfs.nfs_pwrite, handle, offset, len(content), content) != len(content):
            raise OSError(errno.EIO, "short write")

    def write(self, name, content):
        handle = self.create(name)
        for offset in range(0, len(content), CHUNK):
            self.write_at(handle, offset, content[offset : offset + CHUNK])
        self._call(self._nfs.nfs_close, handle)

    def read(self, name):
        handle, buffer, content = c_void_p(), ctypes.create_string_buffer(CHUNK), b""
        self._call(self._nfs.nfs_open, f"/{name}".encode(), os.O_RDONLY, byref(handle))
        while count := self._call(self._nfs.nfs_pread, handle, len(content), CHUNK, buffer):
            content += buffer.raw[:count]
        self._call(self._nfs.nfs_close, handle)
        return content

    def _call(self, function, *arguments):
        if (result := function(self._context, *arguments)) < 0:
            raise OSError(-result, (self._nfs.nfs_get_error(self._context) or b"").decode())
        return result
