"""One NFS-Ganesha process: start it, find it again, and make it take a new configuration."""

import contextlib
import ipaddress
import os
import re
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Collection, Sequence

import psutil

from storagemig.drivers.base import DriverError
from storagemig.drivers.files.nfs import config
from storagemig.drivers.files.nfs.config import ExportBlock, Settings

START_WAIT = 20.0
RELOAD_WAIT = 5.0
LOG_LIMIT = 16 << 20
INSTALL = "install the packages nfs-ganesha and nfs-ganesha-vfs, or set nfs = false"

_STARTED = "NFS SERVER INITIALIZED"
_RELOADED = "Reread exports complete"
_DRAINED = re.compile(r"Goodbye export \S+ path .* pseudo (\S+)$", re.MULTILINE)
_NOT_EXPORTED = re.compile(r"Could not create export for \((\S+)\)")
_FATAL = re.compile(r":FATAL :(.*)|config_errs_to_log :CONFIG :CRIT :(.*)")


def find_program(name: str) -> str:
    program = shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/bin:/usr/sbin")
    if program is None:
        raise DriverError(f"NFS exports need {name}, which was not found; {INSTALL}.")
    if os.geteuid() != 0:
        raise DriverError(
            "NFS-Ganesha must run as root; run this manager as root, or set nfs = false."
        )
    return program


class Ganesha:
    """The server outlives the manager that started it. Callers take turns, under a lock."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._config = settings.directory / "ganesha.conf"
        self._log = settings.directory / "ganesha.log"
        self._pid_file = settings.directory / "ganesha.pid"
        self._child: subprocess.Popen[bytes] | None = None

    def process(self) -> psutil.Process | None:
        if self._child is not None:
            self._child.poll()
        with contextlib.suppress(OSError, ValueError, psutil.Error):
            process = psutil.Process(int(self._pid_file.read_text()))
            if str(self._config) in process.cmdline():
                return process
        return None

    def serve(self, exports: Sequence[ExportBlock], removed: Collection[str] = ()) -> set[str]:
        """Put exactly these exports in force, and return the pseudo paths of any that failed.

        On return, no request to one of the ``removed`` pseudo paths is in flight. A server that
        does not confirm all this in time is replaced, which has the same effect.
        """
        process = self.process()
        log = self._reload(process, exports, removed) if process else None
        if process and log is not None and removed:
            log = self._reload(process, exports, ())  # Ends the tracing.
        if log is None:
            self.kill()
            log = self._launch(exports)
        return set(_NOT_EXPORTED.findall(log))

    def kill(self) -> None:
        if (process := self.process()) is None:
            return
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
            deadline = time.monotonic() + START_WAIT
            # The port and the pid file are free only when the last thread has gone.
            while process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1:
                if time.monotonic() > deadline:
                    raise DriverError(
                        f"NFS-Ganesha (process {process.pid}) does not end; check the back "
                        "end's file system."
                    )
                time.sleep(0.005)

    def _reload(
        self, process: psutil.Process, exports: Sequence[ExportBlock], removed: Collection[str]
    ) -> str | None:
        offset = self._configure(exports, trace=bool(removed))
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(signal.SIGHUP)
        confirmed, log = self._await_log(
            offset,
            lambda log: _RELOADED in log and set(removed) <= set(_DRAINED.findall(log)),
            alive=lambda: self.process() is not None,
            seconds=RELOAD_WAIT,
        )
        return log if confirmed else None

    def _launch(self, exports: Sequence[ExportBlock]) -> str:
        offset = self._configure(exports)
        self._pid_file.unlink(missing_ok=True)
        command = [self._settings.program, "-F", "-f", str(self._config)]
        command += ["-L", str(self._log), "-p", str(self._pid_file)]
        child = self._child = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd="/",
            start_new_session=True,
        )
        started, log = self._await_log(
            offset, lambda log: _STARTED in log, lambda: child.poll() is None, START_WAIT
        )
        try:
            if not started:
                raise DriverError(self._why_not_started(log))
            self._check_listening(psutil.Process(child.pid))
        except DriverError:
            child.kill()
            child.wait()
            raise
        return log

    def _why_not_started(self, log: str) -> str:
        where = f"{self._settings.address} port {self._settings.port}"
        if "Address already in use" in log or "Cannot assign requested address" in log:
            return f"NFS-Ganesha cannot listen on {where}; change nfs_port or nfs_bind_address."
        found = _FATAL.search(log)
        cause = (found[1] or found[2]).strip() if found else "no reason given"
        return f"NFS-Ganesha did not start ({cause}); see {self._log}."

    def _check_listening(self, process: psutil.Process) -> None:
        """On a machine with no IPv6 address, Ganesha ignores Bind_addr and listens everywhere."""
        if ipaddress.ip_address(self._settings.address).is_unspecified:
            return
        for socket in process.net_connections("tcp"):
            if socket.status == psutil.CONN_LISTEN and socket.laddr.ip in ("::", "0.0.0.0"):
                raise DriverError(
                    f"NFS-Ganesha listened on every address instead of {self._settings.address}; "
                    "give the machine an IPv6 address, or set nfs_bind_address = 0.0.0.0."
                )

    def _configure(self, exports: Sequence[ExportBlock], trace: bool = False) -> int:
        """Write the configuration, and return where the server's answer will start in the log."""
        draft = self._config.with_suffix(".new")
        draft.write_text(config.render(self._settings, exports, trace), encoding="utf-8")
        draft.replace(self._config)
        if self._log.exists() and self._log.stat().st_size > LOG_LIMIT:
            self._log.replace(self._log.with_suffix(".log.1"))  # Ganesha opens it for each line.
        self._log.touch()
        return self._log.stat().st_size

    def _await_log(
        self, offset: int, done: Callable[[str], bool], alive: Callable[[], bool], seconds: float
    ) -> tuple[bool, str]:
        deadline = time.monotonic() + seconds
        text = ""
        with self._log.open(errors="replace") as log:
            log.seek(offset)
            while True:
                hopeful = alive() and time.monotonic() < deadline
                text += log.read()
                if (confirmed := done(text)) or not hopeful:
                    return confirmed, text
                time.sleep(0.003)
