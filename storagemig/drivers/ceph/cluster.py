"""A connection to a cluster, and commands for its monitors and PGs."""

import ctypes
import errno
import json
import os
import weakref
from collections.abc import Callable
from ctypes import byref, c_char_p, c_size_t, c_void_p
from typing import Any

from storagemig.drivers.base import DriverError
from storagemig.drivers.ceph import librados
from storagemig.drivers.ceph.librados import CephError, check


class Cluster:
    """It disconnects once nothing refers to it: closing it under a call would crash the process."""

    def __init__(self, config_file: str, user: str, timeout: int) -> None:
        self._rados = librados.load()
        self.handle = c_void_p()
        check(self._rados.create(byref(self.handle), user.encode()), "start a client")
        weakref.finalize(self, self._rados.shutdown, self.handle).atexit = False
        self._configure(config_file, timeout)
        check(self._rados.connect(self.handle), f"connect as {config_file} says")

    def _configure(self, path: str, timeout: int) -> None:
        # Given no file or no monitor, librados would look for some other cluster by itself.
        if not os.path.isfile(path) or self._rados.conf_read_file(self.handle, os.fsencode(path)):
            raise DriverError(
                f"Cannot read {path}; set ceph_config_file to the cluster's ceph.conf."
            )
        monitors = ctypes.create_string_buffer(1 << 16)
        self._rados.conf_get(self.handle, b"mon_host", monitors, len(monitors))
        if not monitors.value:
            raise DriverError(f"{path} names no monitor; add mon_host to its [global] section.")
        for option in (b"client_mount_timeout", b"rados_mon_op_timeout", b"rados_osd_op_timeout"):
            self._rados.conf_set(self.handle, option, b"%d" % timeout)

    @property
    def address(self) -> str:
        """What to blocklist in order to fence this connection."""
        text = c_void_p()
        check(self._rados.getaddrs(self.handle, byref(text)), "give this client's address")
        try:
            return ctypes.string_at(text).decode()
        finally:
            self._rados.buffer_free(text)

    def blocklist(self, address: str, seconds: int) -> None:
        check(self._rados.blocklist_add(self.handle, address.encode(), seconds), f"fence {address}")

    def catch_up(self) -> None:
        """Learn of the newest pools and snapshots."""
        check(self._rados.wait_for_latest_osdmap(self.handle), "send its map")

    def command(self, prefix: str, **arguments: Any) -> Any:
        """Run a monitor command, and return its JSON output, if any."""
        return self._run(self._rados.mon_command, (), prefix, arguments)

    def pg_version(self, pool_id: int, pg: int) -> str | None:
        """A value that changes with every write to the PG. None if it cannot be had now."""
        pgid = f"{pool_id}.{pg:x}"
        try:
            answer = self._run(self._rados.pg_command, (pgid.encode(),), "query", {"pgid": pgid})
        except CephError as error:
            if error.errno in (errno.EAGAIN, errno.ENOENT, errno.ENXIO, errno.EPERM, errno.EACCES):
                return None
            raise
        return answer["info"]["last_update"] if "active" in answer["state"].split("+") else None

    def _run(
        self,
        call: Callable[..., int],
        to: tuple[bytes, ...],
        prefix: str,
        arguments: dict[str, Any],
    ) -> Any:
        request = c_char_p(json.dumps({"prefix": prefix, "format": "json", **arguments}).encode())
        output, output_length, status, status_length = (
            c_void_p(),
            c_size_t(),
            c_void_p(),
            c_size_t(),
        )
        results = map(byref, (output, output_length, status, status_length))
        result = call(self.handle, *to, byref(request), 1, b"", 0, *results)
        try:
            detail = ctypes.string_at(status, status_length.value).decode(errors="replace")
            check(result, f"run `{prefix}`", detail)
            text = ctypes.string_at(output, output_length.value).decode(errors="replace")
        finally:
            self._rados.buffer_free(output)
            self._rados.buffer_free(status)
        return json.loads(text) if text.strip() else None
