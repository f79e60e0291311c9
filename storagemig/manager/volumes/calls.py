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
    do: Callable[[Layout], Layout]
    failed: Callable[[Layout], Layout] | None = None
    """Counts a failure, so that the next plan can try again or give up."""

    def run(self, layout: Layout) -> Layout:
        try:
            return self.do(layout)
        except DriverError as error:
            if not self.failed or isinstance(error, Superseded | TryAgain):
                raise
            return replace(self.failed(layout), problem=str(error))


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
            failed = partial(self._replica_failed, replica=replica)
            yield Call("build_replica", partial(self.build_replica, replica=replica), failed)
        for replica in layout.replicas_in(ReplicaState.DELETING):
            failed = partial(self._replica_failed, replica=replica)
            yield Call("delete_replica", partial(self.delete_replica, replica=replica), failed)
        for engine in layout.engines_in(EngineState.STARTING):
            failed = partial(self._start_failed, engine=engine)
            yield Call("start_engine", partial(self.start_engine, engine=engine), failed)

    def stop_engine(self, layout: Layout, engine: EngineRecord) -> Layout:
        """A failure is passed on: nothing else is safe while the engine may still write."""
        orderly = self.driver.stop_engine(self.volume, _engine(layout, engine))
        stopped = replace(engine, state=EngineState.STOPPED, replica_ids=())
        return replace(layout.with_engines(stopped), torn=layout.torn or not orderly)

    def start_engine(self, layout: Layout, engine: EngineRecord) -> Layout:
        endpoint = self.driver.start_engine(self.volume, _engine(layout, engine))
        running = replace(engine, state=EngineState.RUNNING, endpoint=endpoint, failures=0)
        return layout.with_engines(running)

    def build_replica(self, layout: Layout, replica: ReplicaRecord) -> Layout:
        source = _replica(layout.usable(self.goal.ready)[0]) if layout.created else None
        self.driver.build_replica(self.volume, _replica(replica), source)
        return layout.with_replicas(
            replace(replica, state=ReplicaState.HEALTHY, stale_since=None, failures=0)
        )

    def delete_replica(self, layout: Layout, replica: ReplicaRecord) -> Layout:
        self.driver.delete_replica(self.volume, _replica(replica))
        return replace(layout, replicas=tuple(r for r in layout.replicas if r.id != replica.id))

    def _start_failed(self, layout: Layout, engine: EngineRecord) -> Layout:
        failed = replace(engine, state=EngineState.STOPPING, failures=engine.failures + 1)
        return layout.with_engines(failed)

    def _replica_failed(self, layout: Layout, replica: ReplicaRecord) -> Layout:
        failed = replace(replicas.stale(replica, self.goal.now), failures=replica.failures + 1)
        return layout.with_replicas(failed)


def _replica(record: ReplicaRecord) -> Replica:
    return Replica(record.id, record.node_id)


def _engine(layout: Layout, record: EngineRecord) -> Engine:
    by_id = {replica.id: _replica(replica) for replica in layout.replicas}
    return Engine(record.id, record.node_id, tuple(by_id[each] for each in record.replica_ids))
