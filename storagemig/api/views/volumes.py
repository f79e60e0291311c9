"""Volumes and nodes."""

from collections.abc import Iterator, Sequence, Set

from storagemig.api.call import Json
from storagemig.db.models.volumes import Node, Volume
from storagemig.db.volumes import NodeNames
from storagemig.states.volume import robustness, shown_nodes
from storagemig.states.volume_layout import Layout, ReplicaState
from storagemig.states.volume_migration import MigrationState

_FIELDS = (
    *("id", "name", "description", "size", "state", "access_mode", "volume_mode", "migratable"),
    *("number_of_replicas", "stale_replica_timeout", "maintenance", "simulated"),
    *("waiting_for", "waiting_since", "project_id", "created_at", "updated_at"),
)


def volume(row: Volume, ready: NodeNames, *, is_admin: bool = True) -> Json:
    layout, shown = row.layout, shown_nodes(row.attachment, row.layout)
    held = MigrationState.STARTING if row.attachment.migration_node_id else None
    return {name: getattr(row, name) for name in _FIELDS} | {
        "host": row.host if is_admin else None,
        "node_id": shown.node_id,
        "migration_node_id": shown.migration_node_id,
        "migration_state": row.migration_state or held,
        "requested_nodes": row.attachment.nodes,
        "robustness": robustness(layout, row.number_of_replicas, ready[row.host]),
        "problem": layout.problem if layout.revision == row.revision else None,
        "engines": [
            {
                "id": engine.id,
                "node_id": engine.node_id,
                "state": engine.state,
                "active": engine is layout.engines[0],
                "endpoint": engine.endpoint,
            }
            for engine in layout.engines
        ],
        "replicas": list(_replicas(layout, ready[row.host])),
    }


def _replicas(layout: Layout, ready: Set[str]) -> Iterator[Json]:
    """Every replica, and then the second engine's matching entries for the same data."""
    for position, engine in enumerate(layout.engines or [None]):
        for replica in layout.replicas:
            engine_id = engine.id if engine and replica.id in engine.replica_ids else None
            unreachable = replica.state is ReplicaState.HEALTHY and replica.node_id not in ready
            if position == 0 or (engine_id and replica in layout.current):
                yield {
                    "id": replica.id,
                    "node_id": replica.node_id,
                    "state": "unreachable" if unreachable else replica.state,
                    "active": position == 0,
                    "engine_id": engine_id,
                }


def node(row: Node, volumes: Sequence[Volume] | None) -> Json:
    """``volumes`` is None for a caller who may not know about other projects' volumes."""
    view = {
        "id": row.id,
        "name": row.name,
        "state": row.state,
        "since": row.updated_at or row.created_at,
    }
    if volumes is None:
        return view | dict.fromkeys(("host", "engines", "replicas"))
    layouts = [volume.layout for volume in volumes]
    return view | {
        "host": row.host,
        "engines": sum(layout.serves(row.name) for layout in layouts),
        "replicas": sum(r.node_id == row.name for layout in layouts for r in layout.replicas),
    }
