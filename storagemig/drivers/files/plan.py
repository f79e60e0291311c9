"""A migration's record at the source, and where everything that it moves comes from and goes."""

from pathlib import Path
from typing import Literal

import msgspec

from storagemig.drivers.files import durable, engine, links
from storagemig.drivers.files.record import Record
from storagemig.drivers.files.store import Store, safe_name


class Plan(durable.Document, kw_only=True):
    epoch: int = 0
    state: Literal["copying", "switched", "cancelled", "deleted"] = "copying"
    """A plan outlives its migration, so that a stale manager cannot begin it again."""
    records: list[Record] = msgspec.field(default_factory=list)
    """As they were at the source. None moves if the destination is the same back end."""
    outage: float = 0.0
    retired: list[str] = msgspec.field(default_factory=list)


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
            link_to=directory if adopted_here else links.NOWHERE,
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

    def hand_over(self, records: list[Record]) -> None:
        """After the switch, make the instances the destination's. It can be repeated."""
        for record in records:
            staged, old_home = self.incoming / record.id, self.source.home(record.id)
            if staged.exists():
                staged.rename(self.destination.home(record.id))
            if old_home.exists():
                old_home.rename(self.retired / f"{record.id}.home")
            if record.active:
                links.follow(
                    record.origin,
                    Path(self.arrival(record).directory),
                    [Path(record.directory).name],
                )
        durable.sync([self.destination.root / "instances", self.source.root / "instances"])
        if self.incoming.exists():
            self.incoming.rmdir()
