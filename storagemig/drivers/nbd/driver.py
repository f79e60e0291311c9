"""The nbd driver. Its state directory holds:

format                            the version of this layout
nodes/NODE/VOLUME/REPLICA.raw     a replica
volumes/VOLUME/                   the volume's record and lock, and its engines' pid files
sockets/                          the engines' sockets, if their paths fit here
"""

import os
import shutil
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from oslo_config import cfg

from storagemig import crashpoints
from storagemig.drivers.base import DriverContext, DriverError, TryAgain
from storagemig.drivers.nbd import files, record, sockets
from storagemig.drivers.nbd.process import LOG_SUFFIX, PROGRAM, Process, stop_engines
from storagemig.drivers.nbd.record import Ledger, Record, Run
from storagemig.drivers.nbd.replicas import GIB, ReplicaFiles
from storagemig.drivers.nbd.watcher import Watcher
from storagemig.drivers.volume import (
    Engine,
    Inspection,
    Mismatched,
    Replica,
    Serving,
    Volume,
    VolumeDriver,
)


class NbdDriver(VolumeDriver):
    options = (
        *VolumeDriver.options,
        cfg.StrOpt(
            "socket_dir",
            help="A private directory for the engines' sockets. By default it is in the state "
            "directory, or in the temporary directory if the paths would be too long.",
        ),
    )

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._root = context.state_dir.absolute()
        self._stopping = threading.Event()
        self._spawning = threading.Lock()

    def start(self) -> None:
        if not shutil.which(PROGRAM):
            raise DriverError(
                f"Back end {self.context.host} needs {PROGRAM}; install qemu-utils (Debian, "
                "Ubuntu) or qemu-img (Fedora), or use the memory_volumes driver."
            )
        self._sockets = sockets.directory(self._root, self.context.options.socket_dir)
        with _explained("prepare the volumes' directory"):
            files.make_directory(self._root / "nodes")
            record.check_format(self._root)
        self._watcher = Watcher(self.context.changed)

    def stop(self) -> None:
        """Engines go on serving, and the next manager finds them. No more are started."""
        if hasattr(self, "_watcher") and not self._stopping.is_set():
            with self._spawning:
                self._stopping.set()
            self._watcher.close()

    def capacity_gb(self) -> tuple[float, float]:
        usage = shutil.disk_usage(self._root)
        return usage.total / GIB, usage.free / GIB

    def inspect(self, volume: Volume, replicas: tuple[Replica, ...]) -> Inspection:
        disks = self._disks(volume)
        # Looking must not bring back the record of a volume that has just been deleted.
        if not self._directory(volume).exists():
            return Inspection({}, _ids(disks.lost(Record(), replicas)))
        with (
            _explained("inspect the volume"),
            record.hold(self._directory(volume), volume) as ledger,
        ):
            for replica in replicas:
                self._watcher.follow_replica(volume.id, disks.path(replica))
            endpoints = {}
            for engine_id, run in ledger.record.runs.items():
                if self._is_fit(volume, run):
                    self._watcher.follow_engine(volume.id, self._process(volume, run.engine))
                    endpoints[engine_id] = sockets.uri(run.socket)
            return Inspection(endpoints, _ids(disks.lost(ledger.record, replicas)))

    def build_replica(self, volume: Volume, replica: Replica, source: Replica | None) -> None:
        what = f"build the replica on {replica.node_id}"
        disks = self._disks(volume)
        path = disks.path(replica)
        partial = path.with_name(f"{uuid.uuid4().hex}.partial")
        with _explained(what), ExitStack() as stack:
            with self._hold_idle(volume, replica, what):
                files.make_directory(path.parent)
                for abandoned in path.parent.glob("*.partial"):
                    abandoned.unlink()
                stack.callback(partial.unlink, missing_ok=True)
                target = files.create(partial, disks.size)
                stack.callback(os.close, target)
            # The copy takes long, so it holds no lock; a stale manager is refused afterwards.
            if source:
                for _ in files.copy_data(disks.open(source, os.O_RDONLY, stack), target):
                    self._check_running()
                    time.sleep(0)  # Green threads get a turn, to renew the job's lease.
                os.fsync(target)
            crashpoints.reach("volume.replica_copied")
            with self._hold_idle(volume, replica, what) as ledger:
                if ledger.record.seal is not None:
                    files.stamp(partial, ledger.record.seal)
                files.replace(partial, path)

    def delete_replica(self, volume: Volume, replica: Replica) -> None:
        with self._hold_idle(volume, replica, f"delete the replica on {replica.node_id}"):
            _remove(self._disks(volume).path(replica).parent)

    def start_engine(self, volume: Volume, engine: Engine) -> str:
        what = f"start the engine on {engine.node_id}"
        with self._hold(volume, what) as ledger, ExitStack() as stack:
            process = self._process(volume, engine)
            if run := ledger.record.runs.get(engine.id):
                if not self._is_fit(volume, run):
                    raise DriverError(f"The engine on {engine.node_id} has died; start a new one.")
                return sockets.uri(run.socket)
            if first := next(iter(ledger.record.runs.values()), None):
                descriptors = self._share_replicas(volume, engine, first, stack)
            else:
                descriptors = self._disks(volume).open_to_serve(
                    ledger.record, engine.replicas, stack
                )
            socket = sockets.prepare(self._sockets, volume.id, engine.node_id)
            inodes = tuple(os.fstat(descriptor).st_ino for descriptor in descriptors)
            ledger.record.runs[engine.id] = Run(engine, str(socket), descriptors, inodes)
            ledger.record.seal = None
            ledger.save()
            with self._spawning:
                self._check_running()
                process.start(socket, descriptors)
            self._watcher.follow_engine(volume.id, process)
            return sockets.uri(str(socket))

    def stop_engine(self, volume: Volume, engine: Engine) -> bool:
        process = self._process(volume, engine)
        with self._hold(volume, f"stop the engine on {engine.node_id}") as ledger:
            if run := ledger.record.runs.get(engine.id):
                socket = Path(run.socket)
                # The last thing that qemu-nbd does, once its writes are done, is remove its socket.
                orderly = process.stop() and not socket.exists()
                if process.ever_served() and not orderly:
                    ledger.record.died = engine.id
                if socket.parent == self._sockets:  # In a copied state directory it is not ours.
                    socket.unlink(missing_ok=True)
                if len(ledger.record.runs) == 1:
                    self._disks(volume).seal(ledger.record, run.engine.replicas)
                del ledger.record.runs[engine.id]
                ledger.save()
            process.forget()
            return ledger.record.died != engine.id

    def delete_volume(self, volume: Volume) -> None:
        with self._hold(volume, "delete the volume") as ledger:
            stop_engines(ledger.directory)
            for node in (self._root / "nodes").iterdir():
                _remove(node / volume.id)
            _remove(ledger.directory)

    def _check_running(self) -> None:
        if self._stopping.is_set():
            raise TryAgain("the manager to start again")

    def _is_fit(self, volume: Volume, run: Run) -> bool:
        """Whether the engine lives, can be reached, and has no file that was cut short."""
        pid = self._process(volume, run.engine).pid()
        if pid is None or not os.path.exists(run.socket):
            return False
        try:
            sizes = {os.stat(f"/proc/{pid}/fd/{number}").st_size for number in run.descriptors}
        except FileNotFoundError:
            return False
        return sizes == {volume.size_gb * GIB}

    def _share_replicas(
        self, volume: Volume, engine: Engine, first: Run, stack: ExitStack
    ) -> tuple[int, ...]:
        """Open the very files that the first engine holds, wherever they have gone."""
        pid = self._process(volume, first.engine).pid()
        if pid is None or first.engine.replicas != engine.replicas:
            raise Mismatched(engine)
        descriptors = []
        for number, inode in zip(first.descriptors, first.inodes, strict=True):
            descriptor = os.open(f"/proc/{pid}/fd/{number}", os.O_RDWR)
            stack.callback(os.close, descriptor)
            if os.fstat(descriptor).st_ino != inode:
                raise Mismatched(engine)
            descriptors.append(descriptor)
        return tuple(descriptors)

    def _disks(self, volume: Volume) -> ReplicaFiles:
        return ReplicaFiles(self._root / "nodes", volume)

    def _process(self, volume: Volume, engine: Engine) -> Process:
        return Process(self._directory(volume) / f"{engine.id}{LOG_SUFFIX}")

    def _directory(self, volume: Volume) -> Path:
        return self._root / "volumes" / volume.id

    @contextmanager
    def _hold(self, volume: Volume, what: str) -> Iterator[Ledger]:
        with _explained(what):
            files.make_directory(self._directory(volume))
            with record.hold(self._directory(volume), volume) as ledger:
                yield ledger

    @contextmanager
    def _hold_idle(self, volume: Volume, replica: Replica, what: str) -> Iterator[Ledger]:
        with self._hold(volume, what) as ledger:
            if ledger.record.runs:
                raise Serving(replica)
            yield ledger


def _ids(replicas: set[Replica]) -> frozenset[str]:
    return frozenset(replica.id for replica in replicas)


def _remove(directory: Path) -> None:
    with suppress(FileNotFoundError, NotADirectoryError):
        shutil.rmtree(directory)


@contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DriverError(f"Could not {what}: {error}.") from error
