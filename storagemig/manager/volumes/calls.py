"""The driver calls that a plan asks for, and what each outcome makes of the layout."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from storagemig.drivers.base import DriverError, Superseded, TryAgain
from storagemig.drivers.volume import Engine, Inspection, Replica, Volume, VolumeDriver
from storagemig.manager.volumes import replicas
from storagemig.manager.volumes.goal import Goal
from storagemig.states.volume_layout import (
    EngineRecord,
    EngineState,
    Layout,
    ReplicaRecord,
    ReplicaState,
)


@dataclass(frozen=True)
class Call:
    name: str
    run: Callable[[Layout], Layout]


@dataclass(frozen=True)
class Caller:
    driver: VolumeDriver
    volume: Volume
    goal: Goal

    def inspect(self, layout: Layout) -> Inspection:
        return self.driver.inspect(self.volume, tuple(map(_replica, layout.current)))

    def calls(self, layout: Layout) -> Iterator[Call]:
        for engine in layout.engines_in(EngineState.STOPPING):
            yield Call("stop_engine", partial(self.stop_engine, engine=engine))
        for replica in layout.replicas_in(ReplicaState.REBUILDING):
            yield Call("build_replica", partial(self.build_replica, replica=replica))
        for replica in layout.replicas_in(ReplicaState.DELETING):
            yield Call("delete_replica", partial(self.delete_replica, replica=replica))
        for engine in layout.engines_in(EngineState.STARTING):
            yield Call("start_engine", partial(self.start_engine, engine=engine))

    def stop_engine(self, layout: Layout, engine: EngineRecord) -> Layout:
        """A failure is passed on: nothing else is safe while the engine may still write."""
        orderly = self.driver.stop_engine(self.volume, _engine(layout, engine))
        stopped = replace(engine, state=EngineState.STOPPED, replica_ids=())
        return replace(layout.with_engines(stopped), torn=layout.torn or not orderly)

    def start_engine(self, layout: Layout, engine: EngineRecord) -> Layout:
        try:
            endpoint = self.driver.start_engine(self.volume, _engine(layout, engine))
        except (Superseded, TryAgain):
            raise
        except DriverError as error:
            failed = replace(engine, state=EngineState.STOPPING, failures=engine.failures + 1)
            return replace(layout.with_engines(failed), problem=str(error))
        running = replace(engine, state=EngineState.RUNNING, endpoint=endpoint, failures=0)
        return layout.with_engines(running)

    def build_replica(self, layout: Layout, replica: ReplicaRecord) -> Layout:
        source = _replica(layout.usable(self.goal.ready)[0]) if layout.created else None
        try:
            self.driver.build_replica(self.volume, _replica(replica), source)
        except (Superseded, TryAgain):
            raise
        except DriverError as error:
            return self._failed(layout, replica, error)
        return layout.with_replicas(
            ReplicaRecord(replica.id, replica.node_id, ReplicaState.HEALTHY)
        )

    def delete_replica(self, layout: Layout, replica: ReplicaRecord) -> Layout:
        try:
            self.driver.delete_replica(self.volume, _replica(replica))
        except (Superseded, TryAgain):
            raise
        except DriverError as error:
            return self._failed(layout, replica, error)
        return replace(layout, replicas=tuple(r for r in layout.replicas if r.id != replica.id))

    def _failed(self, layout: Layout, replica: ReplicaRecord, error: DriverError) -> Layout:
        failed = replace(replicas.stale(replica, self.goal.now), failures=replica.failures + 1)
        return replace(layout.with_replicas(failed), problem=str(error))


def _replica(record: ReplicaRecord) -> Replica:
    return Replica(record.id, record.node_id)


def _engine(layout: Layout, record: EngineRecord) -> Engine:
    by_id = {replica.id: _replica(replica) for replica in layout.replicas}
    return Engine(record.id, record.node_id, tuple(by_id[each] for each in record.replica_ids))
