"""A back end's root: its identity, its layout, and the records in it."""

import contextlib
import os
import re
import threading
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path

from storagemig.drivers.base import DriverError, Superseded
from storagemig.drivers.files import durable
from storagemig.drivers.files.engine.system import linux
from storagemig.drivers.files.record import Record
from storagemig.drivers.share_data import Instance

MARKER = "storagemig-backend.json"
MEMO = "files-root.json"
BESIDE = ".storagemig-"
"""How the names of the copies that are kept beside adopted data begin."""

_PRIVATE = ("instances", "migrations", "incoming", "retired", "released", "set-aside")
_SAFE_NAME = re.compile(r"[A-Za-z0-9][\w.-]{0,127}", re.ASCII)


class Marker(durable.Document):
    """In the root. It tells a mounted root from the empty directory beneath."""

    identity: str
    host: str


class Memo(durable.Document):
    """In the state directory. It says that a root without its marker is lost, rather than new."""

    root: str
    identity: str


class Unreachable(DriverError):
    """A back end's root is missing, unmounted, or not the one expected."""


def safe_name(name: str) -> str:
    if not _SAFE_NAME.fullmatch(name):
        raise DriverError(f"{name!a} cannot name a directory; use a UUID as the id.")
    return name


def mount_point(path: Path) -> str:
    return linux.mount_of(str(path), linux.mounts()).point


class Store:
    def __init__(self, host: str, root: Path, identity: str) -> None:
        self.host = host
        self.root = root
        self.identity = identity
        self._threads = threading.Lock()

    @classmethod
    def own(cls, host: str, root: Path, state_dir: Path) -> "Store":
        """Open this manager's root, and lay it out if it is new. It may be unreachable."""
        memo = durable.load(state_dir / MEMO, Memo)
        if memo is None or memo.root != str(root):
            if memo and not _may_be_left(host, memo, root):
                memo = Memo(root=str(root), identity=memo.identity)
            else:
                memo = Memo(root=str(root), identity=_lay_out(host, root).identity)
            state_dir.mkdir(parents=True, exist_ok=True)
            with durable.locked(state_dir / "lock"):
                durable.save(state_dir / MEMO, memo)
        return cls(host, root, memo.identity)

    @classmethod
    def reach(cls, host: str, address: Mapping[str, str]) -> "Store":
        """Open another back end's root, which must be mounted here at the same path."""
        if not {"root", "identity"} <= address.keys():
            raise Unreachable(f"{host} does not use the files driver; choose a back end that does.")
        store = cls(host, Path(address["root"]), address["identity"])
        store.check()
        return store

    @property
    def address(self) -> dict[str, str]:
        return {"root": str(self.root), "identity": self.identity}

    def check(self) -> None:
        try:
            marker = durable.load(self.root / MARKER, Marker)
        except OSError as error:
            raise Unreachable(
                f"The root of {self.host}, {self.root}, cannot be read ({error.strerror}); "
                "check its file system and permissions."
            ) from None
        if marker is None or marker.identity != self.identity:
            raise Unreachable(
                f"The root of {self.host} is not at {self.root} on this machine; mount it there."
            )

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """For short steps only. Copying and waiting happen outside it."""
        self.check()
        with self._threads, durable.locked(self.root / "lock"):
            yield

    # Layout

    def home(self, instance_id: str) -> Path:
        return self.root / "instances" / safe_name(instance_id)

    def snapshots(self, instance_id: str) -> Path:
        return self.home(instance_id) / "snapshots"

    def snapshot_ids(self, instance_id: str) -> list[str]:
        """Those still being made or deleted have names that start with a dot."""
        return sorted(n for n in os.listdir(self.snapshots(instance_id)) if n[0] != ".")

    def share_path(self, instance_id: str, generation: int) -> Path:
        return self.root / "shares" / f"{safe_name(instance_id)}.{generation}"

    def hiding_place(self, record: Record) -> Path:
        return self.near(record, "hidden", self.home(record.id) / "hidden")

    def set_aside(self, record: Record) -> Path:
        return self.near(record, "set-aside", self.root / "set-aside" / record.id)

    def near(self, record: Record, label: str, in_root: Path) -> Path:
        """A place that the data can be renamed to. Adopted data cannot leave its file system."""
        if record.inode is None:
            return in_root
        return Path(record.directory).with_name(f"{BESIDE}{record.id}.{label}")

    def data(self, record: Record) -> Path:
        if record.phase in ("restoring", "demoted") or not record.exposed:
            return self.hiding_place(record)
        return Path(record.directory)

    def holds(self, record: Record, path: Path | None = None) -> bool:
        """Whether the data is really at ``path``, or else where the record says."""
        path = path or self.data(record)
        if path.is_symlink() or not path.is_dir():
            return False
        if record.inode is None:
            return True
        # An unmounted file system leaves a stand-in behind, which a writer may have filled.
        return path.resolve() == path and (
            path.stat().st_ino == record.inode
            or (any(path.iterdir()) and record.mount in (None, mount_point(path)))
        )

    def existing_data(self, record: Record) -> Path:
        if not self.holds(record):
            raise DriverError(
                f"The directory {self.data(record)} on {self.host} is missing or fenced; "
                "put it back, or mount its file system."
            )
        return self.data(record)

    # Records

    def find(self, instance_id: str) -> Record | None:
        record = durable.load(self.home(instance_id) / "record.json", Record)
        if record and record.inode is None:  # The root may since have been mounted elsewhere.
            record.directory = str(self.root / "shares" / os.path.basename(record.directory))
        return record

    def get(self, instance_id: str) -> Record:
        if (record := self.find(instance_id)) is None:
            self.check()
            raise DriverError(
                f"{self.host} holds no share instance {instance_id}; check {self.root}."
            )
        return record

    def records(self) -> Iterator[Record]:
        for name in os.listdir(self.root / "instances"):
            if _SAFE_NAME.fullmatch(name) and (record := self.find(name)):
                yield record

    def add(self, record: Record) -> None:
        self.snapshots(record.id).mkdir(parents=True, exist_ok=True)
        self.save(record)
        durable.sync([self.root / "instances"])

    def save(self, record: Record) -> None:
        durable.save(self.home(record.id) / "record.json", record)

    @contextlib.contextmanager
    def claimed(self, instance: Instance) -> Iterator[Record]:
        """Hold the lock, and the instance's record, unless later work has taken it over."""
        with self.locked():
            record = self.get(instance.id)
            if instance.epoch < record.epoch:
                raise Superseded(f"Later work has taken share instance {instance.id} over.")
            if instance.epoch > record.epoch:
                record.epoch = instance.epoch
                self.save(record)
            yield record


def _may_be_left(host: str, memo: Memo, new_root: Path) -> bool:
    """Whether a back end whose root has changed starts afresh, or expects the old one there."""
    if (marker := durable.load(new_root / MARKER, Marker)) and marker.identity == memo.identity:
        return False
    old = Store(host, Path(memo.root), memo.identity)
    try:
        old.check()
    except Unreachable:
        return False
    if any(old.records()):
        raise DriverError(
            f"{host} has shares in {old.root}, and its root is now {new_root}; set root back and "
            "evacuate it first, or move the whole directory there."
        )
    return True


def _lay_out(host: str, root: Path) -> Marker:
    root.mkdir(parents=True, exist_ok=True)
    with durable.locked(root / "lock"):
        if (marker := durable.load(root / MARKER, Marker)) is None:
            (root / "shares").mkdir(exist_ok=True)
            (root / "shares").chmod(0o755)
            for name in _PRIVATE:
                (root / name).mkdir(mode=0o700, exist_ok=True)
            marker = Marker(identity=str(uuid.uuid4()), host=host)
            durable.save(root / MARKER, marker)
    if marker.host != host:
        raise DriverError(f"{root} is the root of {marker.host}; give {host} a root of its own.")
    return marker
