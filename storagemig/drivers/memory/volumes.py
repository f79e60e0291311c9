"""Volumes that exist only in memory. A test can write to them, read them and break them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from storagemig.drivers.base import DriverContext
from storagemig.drivers.memory import faults
from storagemig.drivers.volume import (
    Engine,
    Inspection,
    Mismatched,
    Replica,
    Serving,
    Volume,
    VolumeDriver,
)

CAPACITY_GB = 1_000_000.0
Blocks = dict[int, int]


@dataclass
class RunningEngine:
    engine: Engine
    disks: list[Blocks]


@dataclass
class Simulation:
    """One volume. A replica that it has not heard of, as after a restart, counts as empty."""

    epoch: int = 0
    disks: dict[Replica, Blocks] = field(default_factory=dict)
    engines: dict[str, RunningEngine] = field(default_factory=dict)
    lost: set[str] = field(default_factory=set)
    killed: set[str] = field(default_factory=set)

    def engine_on(self, node_id: str) -> RunningEngine:
        [found] = (each for each in self.engines.values() if each.engine.node_id == node_id)
        return found

    def write(self, node_id: str, block: int, value: int) -> None:
        for disk in self.engine_on(node_id).disks:
            disk[block] = value

    def read(self, node_id: str, block: int) -> int:
        return self.engine_on(node_id).disks[0].get(block, 0)


class MemoryVolumeDriver(VolumeDriver):
    simulated = True
    options = (*VolumeDriver.options, *faults.OPTIONS)

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self.faults = faults.Faults(context.options)
        self.volumes: dict[str, Simulation] = {}
        self._lock = threading.Lock()

    def capacity_gb(self) -> tuple[float, float]:
        return CAPACITY_GB, CAPACITY_GB

    def inspect(self, volume: Volume, replicas: tuple[Replica, ...]) -> Inspection:
        with self._call("inspect", volume) as state:
            lost = state.lost.intersection(replica.id for replica in replicas)
            return Inspection(dict.fromkeys(state.engines), frozenset(lost))

    def build_replica(self, volume: Volume, replica: Replica, source: Replica | None) -> None:
        with self._call("build_replica", volume) as state:
            if state.engines:
                raise Serving(replica)
            state.disks[replica] = dict(state.disks.get(source, {})) if source else {}
            state.lost.discard(replica.id)

    def delete_replica(self, volume: Volume, replica: Replica) -> None:
        with self._call("delete_replica", volume) as state:
            if state.engines:
                raise Serving(replica)
            state.disks.pop(replica, None)

    def start_engine(self, volume: Volume, engine: Engine) -> None:
        with self._call("start_engine", volume) as state:
            if first := next(iter(state.engines.values()), None):
                if first.engine.replicas != engine.replicas:
                    raise Mismatched(engine)
                disks = first.disks
            else:
                disks = [state.disks.setdefault(replica, {}) for replica in engine.replicas]
            state.engines[engine.id] = RunningEngine(engine, disks)

    def stop_engine(self, volume: Volume, engine: Engine) -> bool:
        with self._call("stop_engine", volume) as state:
            state.engines.pop(engine.id, None)
            return engine.id not in state.killed

    def delete_volume(self, volume: Volume) -> None:
        with self._call("delete_volume", volume):
            del self.volumes[volume.id]

    def kill_engine(self, volume_id: str, node_id: str) -> None:
        with self._lock:
            state = self.volumes[volume_id]
            engine_id = state.engine_on(node_id).engine.id
            del state.engines[engine_id]
            state.killed.add(engine_id)
        self.context.changed(volume_id)

    def lose_replica(self, volume_id: str, node_id: str) -> None:
        with self._lock:
            state = self.volumes[volume_id]
            for replica in [each for each in state.disks if each.node_id == node_id]:
                del state.disks[replica]
                state.lost.add(replica.id)
        self.context.changed(volume_id)

    @contextmanager
    def _call(self, name: str, volume: Volume) -> Iterator[Simulation]:
        self.faults.check(name)
        with self._lock:
            state = self.volumes.get(volume.id) or Simulation()
            if name != "inspect":
                self.volumes[volume.id] = state
            volume.check_epoch(state.epoch)
            state.epoch = volume.epoch
            yield state
