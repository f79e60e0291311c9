"""Adopting an existing directory as a share, and letting a share go."""

import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from storagemig.drivers.base import DriverError
from storagemig.drivers.files import durable, engine
from storagemig.drivers.files.record import Record
from storagemig.drivers.files.shares import GIB, Shares
from storagemig.drivers.files.store import BESIDE, MARKER, MEMO, Memo, Store, mount_point
from storagemig.drivers.share_data import Adopted, Instance


class Released(durable.Document):
    """A directory in the root that was unmanaged, and so may be adopted again."""

    origin: str | None = None


class Adoption:
    def __init__(
        self, store: Store, shares: Shares, adoptable_roots: Sequence[str], state_dir: Path
    ) -> None:
        self._store = store
        self._shares = shares
        self._roots = [Path(root).expanduser().resolve() for root in adoptable_roots if root]
        self._state_dir = state_dir.resolve()

    def manage(self, instance: Instance, path: str) -> Adopted:
        self._store.check()
        # One lock for all the back ends of this machine, so that two cannot adopt one directory.
        with durable.locked(self._state_dir.parent / "adoption.lock"):
            if (record := self._store.find(instance.id)) is None:
                record = self._adopt(instance, _resolved(path))
        try:
            used = engine.usage(self._store.existing_data(record)).disk_bytes
            with self._store.claimed(instance) as record:
                exports = self._shares.serve_one(instance, record)
        except Exception:
            # Deleting the failed share must not delete a directory that it never came to own.
            self.unmanage(instance)
            raise
        return Adopted(max(1, math.ceil(used / GIB)), exports)

    def unmanage(self, instance: Instance) -> None:
        self._store.check()
        found = self._store.find(instance.id)
        if found and self._store.holds(found, hidden := self._store.hiding_place(found)):
            raise DriverError(
                f"The share's data is fenced, in {hidden}; finish its revert or promote first."
            )
        if (record := self._shares.stop_serving(instance)) is None:
            return
        if record.inode is None:
            durable.save(self._released(Path(record.directory)), Released(origin=record.origin))
        self._shares.forget(record)

    def _adopt(self, instance: Instance, directory: Path) -> Record:
        if directory.parent == self._store.root / "shares":
            note = self._released(directory)
            if released := durable.load(note, Released):
                return self._take_back(instance, directory, released)
        if not any(directory.is_relative_to(root) for root in self._roots):
            allowed = ", ".join(map(str, self._roots)) or "none is set"
            raise DriverError(
                f"{str(directory)!r} is outside the adoptable roots of {self._store.host} "
                f"({allowed}); add a directory above it to adoptable_roots."
            )
        if not directory.is_dir():
            raise DriverError(f"{str(directory)!r} is not a directory; name one that exists.")
        if kept := next((part for part in directory.parts if part.startswith(BESIDE)), None):
            raise DriverError(
                f"{kept!r} is a copy that storagemig keeps, and may delete; rename it first."
            )
        for taken, what in self._taken(directory):
            if directory.is_relative_to(taken) or taken.is_relative_to(directory):
                raise DriverError(
                    f"{str(directory)!r} overlaps {str(taken)!r}, {what}; "
                    "choose a directory that neither holds it nor lies in it."
                )
        if obstacles := engine.obstacles([directory]):
            raise DriverError(obstacles[0])
        inode, mount = directory.stat().st_ino, mount_point(directory)
        return self._shares.register(
            instance, directory=str(directory), origin=str(directory), inode=inode, mount=mount
        )

    def _take_back(self, instance: Instance, directory: Path, released: Released) -> Record:
        self._released(directory).unlink()
        return self._shares.register(instance, directory=str(directory), origin=released.origin)

    def _released(self, directory: Path) -> Path:
        return self._store.root / "released" / f"{directory.name}.json"

    def _taken(self, directory: Path) -> Iterator[tuple[Path, str]]:
        """The places that belong to some back end already."""
        for above in (directory, *directory.parents):
            if os.path.exists(above / MARKER):
                yield above, "the root of a back end"
        yield self._state_dir.parent, "which holds the service's own state"
        for path in self._state_dir.parent.glob(f"*/{MEMO}"):
            if memo := durable.load(path, Memo):
                yield from _places(Store(path.parent.name, Path(memo.root), memo.identity))


def _places(store: Store) -> Iterator[tuple[Path, str]]:
    yield store.root, "the root of a back end"
    if (store.root / MARKER).exists():
        for record in store.records():
            if record.origin:
                yield Path(record.origin), f"the path of share instance {record.id}"
                yield store.data(record), f"the data of share instance {record.id}"


def _resolved(path: str) -> Path:
    if not os.path.isabs(path) or "\0" in path:
        raise DriverError(f"{path!a} is not an absolute path; give the directory's full path.")
    resolved = os.path.realpath(path)
    try:
        resolved.encode()
    except UnicodeEncodeError:
        raise DriverError(f"The path {resolved!a} is not UTF-8; rename the directory.") from None
    return Path(resolved)
