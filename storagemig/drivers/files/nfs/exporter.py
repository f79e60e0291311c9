"""Keeps the table of NFS exports, and a server that serves exactly that table."""

import contextlib
import ipaddress
import logging
import os
import socket
import threading
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import msgspec

from storagemig.drivers.base import DriverError
from storagemig.drivers.files import durable
from storagemig.drivers.files.exporter import Exporter, Offer
from storagemig.drivers.files.nfs import config, ganesha
from storagemig.drivers.files.nfs.config import ExportBlock
from storagemig.drivers.share_data import Export, Exports, Rule

LOG = logging.getLogger(__name__)

WATCH_INTERVAL = 0.5
RETRY_INTERVAL = 10.0


class Table(durable.Document):
    last_id: int = 0
    """Ids only rise: a reused one would let an old mount write to the old directory."""
    exports: dict[str, ExportBlock] = msgspec.field(default_factory=dict)
    fenced: set[str] = msgspec.field(default_factory=set)
    absent: set[str] = msgspec.field(default_factory=set)
    """Their directories are missing, or the server refused them. Each change tries again."""
    in_force: bool = True
    """False from a change until the server has confirmed it."""
    listening: str = ""

    def open_exports(self) -> dict[str, ExportBlock]:
        closed = self.fenced | self.absent
        return {key: block for key, block in self.exports.items() if key not in closed}

    def new_id(self) -> int:
        if self.last_id >= config.LAST_EXPORT_ID:
            raise DriverError(
                f"This back end has used all {config.LAST_EXPORT_ID} NFS export ids; "
                "evacuate it to a back end with a new root."
            )
        self.last_id += 1
        return self.last_id


class NfsExporter(Exporter):
    def __init__(self, options: Any, directory: Path) -> None:
        self._settings = config.Settings(
            program=ganesha.find_program(options.nfs_ganesha_program),
            address=options.nfs_bind_address,
            port=options.nfs_port,
            root_squash=options.nfs_root_squash,
            directory=directory,
        )
        config.quoted(directory)
        self._host = _export_host(options.nfs_export_host or options.nfs_bind_address)
        self._server = ganesha.Ganesha(self._settings)
        self._table_path = directory / "exports.json"
        self._stopping = threading.Event()
        self._supervising = False

    def start(self) -> None:
        # Old exports wait for the manager's word, since one of them may have missed a promote.
        table = durable.load(self._table_path, Table)
        if table is None or not table.exports:
            self.offer(())

    def stop(self) -> None:
        self._stopping.set()

    def locations(self, offer: Offer) -> Exports:
        return (
            Export(f"{self._host}:/{offer.name}"),
            Export(str(offer.directory), preferred=False, admin_only=True),
        )

    def unenforceable(self, rules: Sequence[Rule]) -> tuple[str, ...]:
        return tuple(rule.id for rule in rules if config.network_of(rule) is None)

    def offer(self, offers: Sequence[Offer]) -> None:
        with self._changing([offer.instance_id for offer in offers]) as table:
            for offer in offers:
                path = str(offer.directory)
                config.quoted(path)
                known = table.exports.get(offer.instance_id)
                if known is None or known.path != path:
                    table.fenced.discard(offer.instance_id)
                table.exports[offer.instance_id] = ExportBlock(
                    id=known.id if known and known.path == path else table.new_id(),
                    path=path,
                    pseudo=f"/{offer.name}",
                    clients=config.clients(offer.rules, offer.read_only),
                )

    def fence(self, instance_ids: Collection[str]) -> None:
        with self._changing() as table:
            table.fenced |= table.exports.keys() & instance_ids

    def unfence(self, instance_ids: Collection[str], content_replaced: bool = False) -> None:
        with self._changing(instance_ids) as table:
            for key in table.fenced & set(instance_ids):
                table.fenced.remove(key)
                if content_replaced:
                    block = table.exports[key]
                    table.exports[key] = msgspec.structs.replace(block, id=table.new_id())

    def withdraw(self, instance_ids: Collection[str]) -> None:
        with self._changing() as table:
            for key in instance_ids:
                table.exports.pop(key, None)
                table.fenced.discard(key)

    @contextlib.contextmanager
    def _changing(self, needed: Collection[str] = ()) -> Iterator[Table]:
        """Change the table, and return once the server serves it, the ``needed`` included."""
        self._settings.directory.mkdir(mode=0o700, exist_ok=True)
        with durable.locked(self._settings.directory / "lock"):
            table = durable.load(self._table_path, Table) or Table()
            stored, before = msgspec.json.encode(table, order="sorted"), table.open_exports()
            yield table
            table.absent = {key for key, b in table.exports.items() if not os.path.isdir(b.path)}
            listening = (
                f"{self._settings.address} {self._settings.port} {self._settings.root_squash}"
            )
            if not table.in_force or table.listening != listening:
                self._server.kill()  # What it serves is not known, or cannot be reloaded.
            table.listening = listening
            if stored != msgspec.json.encode(table, order="sorted") or not self._server.process():
                self._enforce(table, before, needed)
        if not self._supervising:
            self._supervising = True
            threading.Thread(target=self._supervise, name="nfs-supervisor", daemon=True).start()

    def _enforce(
        self, table: Table, before: dict[str, ExportBlock], needed: Collection[str]
    ) -> None:
        table.in_force = False
        durable.save(self._table_path, table)
        after = table.open_exports()
        removed = {key for key, b in before.items() if key not in after or after[key].id != b.id}
        if removed & after.keys():  # Two exports cannot have one pseudo path, even in passing.
            kept = [block for key, block in after.items() if key not in removed]
            self._server.serve(kept, [before[key].pseudo for key in removed])
            removed = set()
        failed = self._server.serve(list(after.values()), [before[key].pseudo for key in removed])
        table.absent |= {key for key, block in after.items() if block.pseudo in failed}
        table.in_force = True
        durable.save(self._table_path, table)
        for key in needed:
            if key in after and after[key].pseudo in failed:
                raise DriverError(
                    f"NFS-Ganesha could not export {after[key].path}; it needs the package "
                    "nfs-ganesha-vfs, and a file system with file handles, such as ext4 or XFS."
                )

    def _supervise(self) -> None:
        pause = WATCH_INTERVAL
        while not self._stopping.wait(pause):
            pause = WATCH_INTERVAL
            # Without its table, the root is unmounted.
            if self._server.process() is None and os.path.exists(self._table_path):
                try:
                    self.offer(())
                    LOG.warning("NFS-Ganesha had stopped, and was started again.")
                except (DriverError, OSError) as error:
                    LOG.error("NFS-Ganesha has stopped, and cannot be started: %s", error)
                    pause = RETRY_INTERVAL


def _export_host(host: str) -> str:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host
    if address.is_unspecified:
        return socket.gethostname()
    return f"[{address}]" if address.version == 6 else host
