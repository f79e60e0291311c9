"""What is asked of a volume (its attachment), and what it has now (its layout).

Requests change only the attachment. The manager changes the layout until the two agree.
"""

import enum
from collections.abc import Set
from dataclasses import dataclass, replace
from typing import Self


class EngineState(enum.StrEnum):
    STOPPED = "stopped"
    STARTING = "starting"
    RUNNING = "running"
    STOPPING = "stopping"


class ReplicaState(enum.StrEnum):
    HEALTHY = "healthy"
    """It holds every write that was acknowledged."""
    STALE = "stale"
    REBUILDING = "rebuilding"
    DELETING = "deleting"
    MISSING = "missing"
    """It was lost with no healthy replica left, so it is looked for and never overwritten."""


@dataclass(frozen=True)
class Attachment:
    """The nodes that should have an engine: none, the owner, or the owner and its successor."""

    nodes: tuple[str, ...] = ()

    @property
    def node_id(self) -> str | None:
        return self.nodes[0] if self.nodes else None

    @property
    def migration_node_id(self) -> str | None:
        return self.nodes[1] if len(self.nodes) > 1 else None

    def plus(self, node_id: str) -> Self:
        return replace(self, nodes=(*self.nodes, node_id))

    def minus(self, node_id: str) -> Self:
        """Without the owner a migration is confirmed, and without its successor rolled back."""
        return replace(self, nodes=tuple(node for node in self.nodes if node != node_id))


@dataclass(frozen=True)
class ReplicaRecord:
    id: str
    node_id: str
    state: ReplicaState
    stale_since: float | None = None
    failures: int = 0
    losses: int = 0
    """Since the last request. Unlike its failures, they are not forgotten when it is rebuilt."""


@dataclass(frozen=True)
class EngineRecord:
    id: str
    node_id: str
    state: EngineState = EngineState.STOPPED
    replica_ids: tuple[str, ...] = ()
    """The two engines of a migration name the same replicas, so neither has any to clean up."""
    endpoint: str | None = None
    failures: int = 0
    started_at: float = 0
    deaths: int = 0
    """How many times in a row it died soon after a start that had succeeded."""
    paused_until: float = 0


@dataclass(frozen=True)
class Layout:
    """Stored as one value, so that nobody ever reads half of a switch."""

    replicas: tuple[ReplicaRecord, ...] = ()
    """At most one on each node."""
    engines: tuple[EngineRecord, ...] = ()
    """At most one on each node. The first is the active one, so there are never two."""
    torn: bool = False
    """An engine died, so replicas may differ in writes that were never acknowledged."""
    problem: str | None = None
    """The latest failure since the last request."""
    revision: int = 0
    """The last request that the manager has seen."""

    @property
    def created(self) -> bool:
        return bool(self.current)

    @property
    def current(self) -> tuple[ReplicaRecord, ...]:
        return self.replicas_in(ReplicaState.HEALTHY, ReplicaState.MISSING)

    @property
    def engine_nodes(self) -> tuple[str, ...]:
        return tuple(engine.node_id for engine in self.engines)

    def replicas_in(self, *states: ReplicaState) -> tuple[ReplicaRecord, ...]:
        return tuple(replica for replica in self.replicas if replica.state in states)

    def usable(self, ready: Set[str]) -> tuple[ReplicaRecord, ...]:
        return tuple(r for r in self.replicas_in(ReplicaState.HEALTHY) if r.node_id in ready)

    def engines_in(self, *states: EngineState) -> tuple[EngineRecord, ...]:
        return tuple(engine for engine in self.engines if engine.state in states)

    def engine_on(self, node_id: str | None) -> EngineRecord | None:
        return next((engine for engine in self.engines if engine.node_id == node_id), None)

    def serves(self, node_id: str | None) -> bool:
        engine = self.engine_on(node_id)
        return engine is not None and engine.state is EngineState.RUNNING

    def fulfils(self, attachment: Attachment) -> bool:
        return self.engine_nodes == attachment.nodes and all(map(self.serves, attachment.nodes))

    def with_replicas(self, *changed: ReplicaRecord) -> Self:
        by_node = {replica.node_id: replica for replica in (*self.replicas, *changed)}
        return replace(self, replicas=tuple(by_node.values()))

    def with_engines(self, *changed: EngineRecord) -> Self:
        by_node = {engine.node_id: engine for engine in (*self.engines, *changed)}
        return replace(self, engines=tuple(by_node.values()))

    def without_stopped(self, node_id: str) -> Self:
        """An engine that may still write is never forgotten."""
        gone = node_id, EngineState.STOPPED
        return replace(self, engines=tuple(e for e in self.engines if (e.node_id, e.state) != gone))
