"""A volume's replica files, and how to tell those that can be trusted."""

import os
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from storagemig.drivers.base import DriverError
from storagemig.drivers.nbd import files
from storagemig.drivers.nbd.record import Record
from storagemig.drivers.volume import Replica, Volume

GIB = 1 << 30


@dataclass(frozen=True)
class ReplicaFiles:
    nodes: Path
    volume: Volume

    @property
    def size(self) -> int:
        return self.volume.size_gb * GIB

    def path(self, replica: Replica) -> Path:
        return self.nodes / replica.node_id / self.volume.id / f"{replica.id}.raw"

    def open(self, replica: Replica, mode: int, stack: ExitStack) -> int:
        descriptor = os.open(self.path(replica), mode | os.O_NOFOLLOW)
        stack.callback(os.close, descriptor)
        return descriptor

    def open_to_serve(
        self, record: Record, replicas: tuple[Replica, ...], stack: ExitStack
    ) -> tuple[int, ...]:
        if lost := self.lost(record, replicas):
            raise DriverError(f"The replica on {lost.pop().node_id} is lost; rebuild it first.")
        return tuple(self.open(replica, os.O_RDWR, stack) for replica in replicas)

    def lost(self, record: Record, replicas: tuple[Replica, ...]) -> set[Replica]:
        held = {
            replica: inode
            for run in record.runs.values()
            for replica, inode in zip(run.engine.replicas, run.inodes, strict=True)
        }
        times = {
            replica: found.st_mtime_ns
            for replica in replicas
            if (found := files.status(self.path(replica), self.size))
            and held.get(replica, found.st_ino) == found.st_ino
        }
        # If none bears the seal, the whole directory was copied, and the times say nothing.
        intact = {replica for replica in times if times[replica] == record.seal} or set(times)
        return set(replicas) - intact

    def seal(self, record: Record, replicas: tuple[Replica, ...]) -> None:
        """Mark the current replicas, so that one changed or swapped while idle stands out."""
        seal = time.time_ns()
        for replica in set(replicas) - self.lost(record, replicas):
            # One on a disk that has failed goes without, and so counts as lost from now on.
            with suppress(OSError):
                files.stamp(self.path(replica), seal)
        record.seal = seal
