"""Where everything that a migration moves comes from, and where it goes."""

from pathlib import Path

import msgspec

from storagemig.drivers.base import DriverError
from storagemig.drivers.files import durable, engine, old_paths
from storagemig.drivers.files.record import Record
from storagemig.drivers.files.store import Store, safe_name


class Route:
    def __init__(self, migration_id: str, source: Store, destination: Store) -> None:
        self.id = safe_name(migration_id)
        self.source = source
        self.destination = destination
        self.incoming = destination.root / "incoming" / self.id
        self.retired = source.root / "retired" / self.id

    def trees(self, record: Record) -> list[engine.Tree]:
        """An instance's whole home is put together in ``incoming``, and then renamed."""
        home = self.incoming / record.id
        trees = [engine.Tree(record.id, self.source.data(record), home / "hidden")]
        if not record.active or self.source.snapshot_ids(record.id):
            snapshots = self.source.snapshots(record.id)
            trees.append(engine.Tree(f"{record.id}/snapshots", snapshots, home / "snapshots"))
        return trees

    def switch(self, record: Record) -> engine.Switch:
        directory = Path(self.arrival(record).directory)
        adopted_here = record.active and record.directory == record.origin
        return engine.Switch(
            record.id,
            retired=self.source.near(record, f"retired-{self.id}", self.retired / record.id),
            publish=directory if record.exposed else None,
            link_to=directory if adopted_here else old_paths.NOWHERE,
        )

    def arrival(self, record: Record) -> Record:
        """The instance's record at the destination."""
        generation = record.generation + 1
        return msgspec.structs.replace(
            record,
            generation=generation,
            directory=str(self.destination.share_path(record.id, generation)),
            phase="serving",
            inode=None,
            mount=None,
            abandoned=None,
        )

    def prepare(self, records: list[Record]) -> None:
        self.retired.mkdir(exist_ok=True)
        for record in records:
            (self.incoming / record.id / "snapshots").mkdir(parents=True, exist_ok=True)
        self.write_arrivals(records)
        durable.sync([self.retired.parent, self.incoming, self.incoming.parent])

    def write_arrivals(self, records: list[Record]) -> None:
        durable.save_all(
            {self.incoming / record.id / "record.json": self.arrival(record) for record in records}
        )

    def check_sources_survive(self, records: list[Record]) -> None:
        """Raise if a staged copy may be the last one."""
        for record in filter(None, (self.source.find(each.id) for each in records)):
            staged = self.incoming / record.id / "hidden"
            if not self.source.holds(record) and staged.is_dir() and any(staged.iterdir()):
                raise DriverError(
                    f"The source {self.source.data(record)} is missing, so its copy in {staged} "
                    "is kept; put the source back or move the copy away, then cancel again."
                )

    def hand_over(self, records: list[Record]) -> None:
        """After the switch, make the instances the destination's. It can be repeated."""
        for record in records:
            staged, old_home = self.incoming / record.id, self.source.home(record.id)
            if staged.exists():
                new_home = self.destination.home(record.id)
                if new_home.exists() and not self.destination.find(record.id):
                    engine.delete_tree(new_home)  # A stale manager's leftovers, with no data.
                staged.rename(new_home)
            if old_home.exists():
                old_home.rename(self.retired / f"{record.id}.home")
            if record.active:
                old_paths.follow(
                    record.origin,
                    Path(self.arrival(record).directory),
                    [Path(record.directory).name],
                )
        durable.sync([self.destination.root / "instances", self.source.root / "instances"])
        if self.incoming.exists():
            self.incoming.rmdir()
