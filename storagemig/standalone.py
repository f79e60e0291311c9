"""Every service in one process, with all its state in one directory."""

import contextlib
import fcntl
import shutil
import urllib.parse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from oslo_config import cfg

from storagemig import services
from storagemig.actions import share_types as type_actions
from storagemig.conf import loading
from storagemig.db import jobs, schema, share_types
from storagemig.db import services as service_rows
from storagemig.db.database import Engine, Session
from storagemig.db.listing import Page
from storagemig.errors import StartupError
from storagemig.manager.service import Managers
from storagemig.rpc.bus import IN_PROCESS
from storagemig.runtime import Runtime
from storagemig.scheduler.service import Scheduler

FORMAT = 1
"""Of the state directory."""
_FORMAT_FILE, _DATABASE_FILE = "format", "storagemig.db"


def defaults(
    state_dir: Path, backends: str, adoptable_roots: Sequence[Path] = ()
) -> dict[str, dict[str, Any]]:
    """The built-in back ends, by section. ``backends`` is ``files`` or ``memory``."""
    shares = {
        name: {
            "driver": backends,
            "availability_zone": zone,
            "driver_handles_share_servers": with_servers,
            "replication_type": "readable",
            "replication_domain": "with_servers" if with_servers else "without_servers",
            "adoptable_roots": [str(root) for root in adoptable_roots],
        }
        for name, zone, with_servers in (
            ("alpha", "az1", True),
            ("beta", "az2", True),
            ("gamma", "az1", False),
            ("delta", "az2", False),
        )
    }
    real_volumes = backends == "files" and shutil.which("qemu-nbd")
    built_in: dict[str, dict[str, Any]] = {
        **shares,
        "objects": {"driver": "rados_sim"},
        "blocks": {"driver": "nbd" if real_volumes else "memory_volumes"},
    }
    return {
        "DEFAULT": {"host": "local", "state_dir": str(state_dir), "enabled_backends": [*built_in]},
        "database": {
            "connection": f"sqlite:///{urllib.parse.quote(str(state_dir / _DATABASE_FILE))}"
        },
        **built_in,
    }


def add_first_share_type(session: Session, name: str) -> None:
    if not share_types.LISTING.count(session, Page(limit=1)):
        specs = dict.fromkeys([type_actions.WITH_SERVERS, *type_actions.SHARE_FLAGS], "True")
        type_actions.create(session, name, specs)


class Standalone:
    def __init__(self, conf: cfg.ConfigOpts, engine: Engine | None = None) -> None:
        self._running = contextlib.ExitStack()
        with self._running as stack:
            stack.enter_context(_own(Path(conf.state_dir)))
            self.runtime = Runtime(conf, IN_PROCESS, engine)
            stack.callback(self.runtime.close)
            schema.upgrade(self.runtime.db)
            self.scheduler = Scheduler(self.runtime)
            self.managers = Managers(self.runtime, loading.backends(conf))
            self._running = stack.pop_all()

    def start(self) -> None:
        with self.runtime.db.write() as session:
            if self.runtime.conf.transport_url == IN_PROCESS:
                # Nobody else can be running these jobs, so there is no lease to wait out.
                jobs.expire_leases(session)
                service_rows.mark_all_down(session)
            add_first_share_type(session, self.runtime.conf.default_share_type)
        self._running.enter_context(services.running(self.managers, self.scheduler))

    def stop(self) -> None:
        self._running.close()


@contextlib.contextmanager
def _own(state_dir: Path) -> Iterator[None]:
    """Keep any other process out of the directory, and refuse one of a newer format."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        # The directory stays open to others, because shares live under it.
        (state_dir / _DATABASE_FILE).touch(0o600)
        file = (state_dir / _FORMAT_FILE).open("a+")
    except OSError as error:
        raise StartupError(f"Cannot use {state_dir} as state_dir: {error.strerror}.") from error
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise StartupError(f"Another storagemig is already serving {state_dir}.") from error
        file.seek(0)
        if not (found := file.read().strip()):
            print(FORMAT, file=file, flush=True)
        elif found != str(FORMAT):
            raise StartupError(f"{state_dir} has format {found[:20]}, from a newer storagemig.")
        yield
