"""Replicas: creating them, promoting one, and turning the old active replica into a secondary."""

import dataclasses
import os
import time
from pathlib import Path

import msgspec

from storagemig import crashpoints
from storagemig.drivers.base import DriverError, TryAgain
from storagemig.drivers.files import durable, engine, old_paths
from storagemig.drivers.files.engine.switching import fencing
from storagemig.drivers.files.exporter import Exporter
from storagemig.drivers.files.fences import Fences
from storagemig.drivers.files.record import Following, Record, Source, Takeover
from storagemig.drivers.files.secondaries import Secondaries
from storagemig.drivers.files.shares import Shares
from storagemig.drivers.files.store import BESIDE, Store, Unreachable
from storagemig.drivers.share_data import Instance, Promotion, ReplicaStatus

Replicas = tuple[Instance, ...]


class Replication:
    def __init__(
        self,
        store: Store,
        exporter: Exporter,
        shares: Shares,
        fences: Fences,
        secondaries: Secondaries,
    ) -> None:
        self._store = store
        self._exporter = exporter
        self._shares = shares
        self._fences = fences
        self._secondaries = secondaries

    def create(self, replicas: Replicas, replica: Instance) -> ReplicaStatus:
        source = _source(replicas, replica)
        active = Store.reach(source.host, source.address).get(source.instance_id)
        self._shares.register(
            replica,
            origin=active.origin,
            readable=replica.replication_type == "readable",
            following=Following(source=source),
        )
        crashpoints.reach("files.replica.recorded")
        return self.update(replicas, replica)

    def delete_replica(self, replicas: Replicas, replica: Instance) -> None:
        self._secondaries.drop(replica.id)  # Even if the rest fails, and the deletion is forced.
        found = self._store.find(replica.id)
        # One that missed a promote still has the share's adopted path, and must hand it on.
        if found and found.origin and found.phase != "deleting":
            with self._store.claimed(replica) as record:
                self.settle(replica, record)
                _lead_origin_to(_source(replicas, replica), record, replicas)
        self.delete(replica)

    def delete(self, replica: Instance) -> None:
        if record := self._shares.stop_serving(replica):
            if record.following:
                self._secondaries.halt(replica.id)
            self._shares.delete(record)

    def update(self, replicas: Replicas, replica: Instance) -> ReplicaStatus:
        source = _source(replicas, replica)
        try:
            self._store.get(replica.id)
        except DriverError as error:
            return ReplicaStatus(problem=str(error))
        with self._store.claimed(replica) as record:
            self.settle(replica, record)
            if record.active or record.phase != "serving":
                raise TryAgain(f"the promote, move or deletion of replica {replica.id} to end")
            if not os.path.lexists(self._store.data(record)):
                self._start_afresh(record)
            notices = self._recover_abandoned(record)
            exports = self._shares.serve_one(replica, record)
            _lead_origin_to(source, record, replicas)
        watched = self._secondaries.follow(replica.id, source)
        status = watched.look()
        watched.secondary.look_for_strays()
        return dataclasses.replace(status, exports=exports, notices=status.notices + notices)

    def _start_afresh(self, record: Record) -> None:
        """An empty directory must not inherit a lost one's claim to have caught up."""
        if record.following and record.following.synced_at:
            record.following.synced_at = None
            record.turn += 1
            self._store.save(record)
        self._shares.make_directory(record)

    # Promotes

    def demote(self, replica: Instance, wait: float | None) -> bool:
        try:
            self._store.check()
        except Unreachable:
            return False
        record = self._store.find(replica.id)
        if record is None or not any(self._store.holds(record, p) for p in self._places(record)):
            return False
        self._fences.close(replica, "demoted", wait)
        return True

    def promote(self, replicas: Replicas, replica: Instance, planned: bool) -> Promotion:
        with self._store.claimed(replica) as record:
            done = record.active
        if not done:
            self._take_over(_source(replicas, replica), replica, planned)
            crashpoints.reach("files.promote.recorded")
        with self._store.claimed(replica) as record:
            if record.takeover:
                record.takeover = msgspec.structs.replace(record.takeover, epoch=replica.epoch)
                self._store.save(record)
            try:
                self._expose(record)
                exports = self._shares.serve_one(replica, record)
            except (DriverError, OSError):
                self._depose(record)  # The old active replica is about to be restored.
                raise
            old_paths.follow(record.origin, Path(record.directory), (each.id for each in replicas))
        held = self._store.snapshot_ids(replica.id)
        return Promotion(
            exports,
            lost_seconds=record.takeover.lost_seconds if record.takeover else 0.0,
            missing_snapshots=tuple(each.id for each in replica.snapshots if each.id not in held),
        )

    def _take_over(self, source: Source, replica: Instance, planned: bool) -> None:
        if planned:
            self._secondaries.follow(replica.id, source).secondary.sync()
            crashpoints.reach("files.promote.synced")
        with self._store.claimed(replica) as record:
            self._store.existing_data(record)
        halted = self._secondaries.halt(replica.id)
        with self._store.claimed(replica) as record:
            if record.turn != halted.turn or record.following is None:
                raise TryAgain(f"another manager to let go of replica {replica.id}")
            following, doomed = record.following, self._store.home(record.id) / "incomplete"
            doomed.mkdir(exist_ok=True)
            for path in self._store.snapshots(record.id).iterdir():
                if path.name not in following.snapshots:
                    path.rename(doomed / f"{path.name}.{record.turn}")
            durable.sync([self._store.snapshots(record.id)])
            lost = following.synced_at and max(0.0, time.time() - following.synced_at)
            record.takeover = Takeover(
                epoch=replica.epoch,
                replaced=source.instance_id,
                planned=planned,
                lost_seconds=0.0 if planned else lost,
            )
            record.following = None
            self._store.save(record)
        engine.delete_tree(doomed)

    # The old active replica

    def settle(self, instance: Instance, record: Record) -> None:
        """Bring a record into line with the manager's word on its role. Call it under the lock."""
        # In the epoch of its own promote, it is the database that has yet to catch up.
        promoting = (
            record.phase == "serving"
            and record.takeover
            and record.takeover.epoch >= instance.epoch
        )
        if record.active and not instance.active and not promoting and record.phase != "deleting":
            record.readable = instance.replication_type == "readable"
            self._depose(record)
        if record.phase == "serving":
            self._expose(record)

    def _depose(self, record: Record) -> None:
        """Fence it, whoever still holds it, and make it a secondary at a new path."""
        directory, hidden = self._places(record)
        self._exporter.withdraw([record.id])
        if self._store.holds(record, directory):
            for step in (fencing.prepare, fencing.erect, fencing.make_durable):
                step({directory: hidden})
        if not self._store.holds(record, hidden):
            record.abandoned, record.inode = str(directory), None
        elif old_paths.is_dead_end(directory) or not os.path.lexists(directory):
            old_paths.point(directory, old_paths.NOWHERE)
        record.generation += 1
        in_root = self._store.share_path(record.id, record.generation)
        record.directory = str(self._store.near(record, str(record.generation), in_root))
        record.following = Following(was_active=True)
        record.phase, record.takeover = "serving", None
        self._store.save(record)

    def _expose(self, record: Record) -> None:
        directory, hidden = self._places(record)
        if record.exposed and not os.path.lexists(directory) and self._store.holds(record, hidden):
            hidden.rename(directory)
            durable.sync([directory.parent])

    def _recover_abandoned(self, record: Record) -> tuple[str, ...]:
        """Fence the old active directory if it has come back after its replica was rebuilt."""
        if record.abandoned is None:
            return ()
        found = Path(record.abandoned)
        if found.is_symlink() or not found.is_dir() or found.resolve() != found:
            return ()
        label = f"{record.name}.diverged"
        place = self._store.root / "set-aside" / label
        if not found.is_relative_to(self._store.root):
            place = found.with_name(f"{BESIDE}{label}")
        found.rename(place)
        old_paths.point(found, old_paths.NOWHERE)
        record.abandoned = None
        self._store.save(record)
        return (
            f"The old active copy of replica {record.id} came back, and was set aside in {place}.",
        )

    def _places(self, record: Record) -> tuple[Path, Path]:
        return Path(record.directory), self._store.hiding_place(record)


def _source(replicas: Replicas, replica: Instance) -> Source:
    for each in replicas:
        if each.active and each.id != replica.id:
            return Source(each.id, each.backend.host, dict(each.backend.address))
    raise DriverError(f"Share {replica.share_id} has no other active replica; promote one.")


def _lead_origin_to(source: Source, record: Record, replicas: Replicas) -> None:
    """After a disaster, the adopted path is free to become a link only now."""
    if record.origin and old_paths.is_dead_end(Path(record.origin)):
        try:
            active = Store.reach(source.host, source.address).find(source.instance_id)
        except Unreachable:
            return
        if active:
            old_paths.follow(record.origin, Path(active.directory), (each.id for each in replicas))
