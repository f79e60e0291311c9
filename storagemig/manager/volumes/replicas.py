"""The replicas' part of a plan: which are current, and which to rebuild, add or delete."""

import hashlib
import uuid
from collections.abc import Collection, Iterator, Set
from dataclasses import replace

from storagemig.manager.volumes.goal import MAX_FAILURES, Goal
from storagemig.states.volume_layout import Layout, ReplicaRecord, ReplicaState


def notice(layout: Layout, lost: Set[str], now: float) -> Layout:
    interrupted = layout.replicas_in(ReplicaState.REBUILDING, ReplicaState.DELETING)
    layout = layout.with_replicas(*(stale(replica, now) for replica in interrupted))
    intact = [replica for replica in layout.current if replica.id not in lost]
    if not intact:
        return layout.with_replicas(
            *(replace(replica, state=ReplicaState.MISSING) for replica in layout.current)
        )
    for replica in layout.current:
        if replica.id in lost:
            layout = _note_loss(layout, replica)
    # Nothing says that replicas which were put back by hand are alike.
    layout = replace(layout, torn=layout.torn or bool(layout.replicas_in(ReplicaState.MISSING)))
    found = [replace(replica, state=ReplicaState.HEALTHY) for replica in intact]
    return keep_only(layout.with_replicas(*found), found, now)


def repair(goal: Goal, layout: Layout) -> Layout:
    """Only for a volume that no engine serves."""
    usable = layout.usable(goal.ready)
    if layout.created and not usable:
        return layout
    if layout.torn:
        usable = usable[:1]
        layout = replace(keep_only(layout, usable, goal.now), torn=False)
    short = max(goal.number_of_replicas - len(usable), 0)
    rebuild = list(_candidates(goal, layout))[:short]
    if rebuild:
        return layout.with_replicas(*(replace(r, state=ReplicaState.REBUILDING) for r in rebuild))
    return layout.with_replicas(
        *(
            replace(replica, state=ReplicaState.DELETING)
            for replica in _unwanted(goal, layout)
            if replica.failures < MAX_FAILURES
        )
    )


def keep_only(layout: Layout, kept: Collection[ReplicaRecord], now: float) -> Layout:
    return layout.with_replicas(*(stale(each, now) for each in layout.current if each not in kept))


def stale(replica: ReplicaRecord, now: float) -> ReplicaRecord:
    return replace(replica, state=ReplicaState.STALE, stale_since=replica.stale_since or now)


def _note_loss(layout: Layout, replica: ReplicaRecord) -> Layout:
    """Rebuilds that succeed but never last would go on for ever, and hold up an attach."""
    replica = replace(replica, losses=replica.losses + 1)
    if replica.losses <= MAX_FAILURES:
        return layout.with_replicas(replica)
    problem = f"The replica on {replica.node_id} was lost again after {MAX_FAILURES} rebuilds."
    return replace(layout.with_replicas(replace(replica, failures=MAX_FAILURES)), problem=problem)


def _candidates(goal: Goal, layout: Layout) -> Iterator[ReplicaRecord]:
    for replica in layout.replicas_in(ReplicaState.STALE):
        if replica.node_id in goal.ready and replica.failures < MAX_FAILURES:
            yield replica
    # Each volume ranks the nodes in its own order, which spreads replicas evenly.
    free = goal.ready - {replica.node_id for replica in layout.replicas}
    for node in sorted(
        free, key=lambda n: hashlib.sha256(f"{goal.volume_id}{n}".encode()).digest()
    ):
        yield ReplicaRecord(str(uuid.uuid4()), node, ReplicaState.STALE)


def _unwanted(goal: Goal, layout: Layout) -> Iterator[ReplicaRecord]:
    usable = layout.usable(goal.ready)
    yield from usable[goal.number_of_replicas :]
    for replica in layout.replicas_in(ReplicaState.STALE):
        if replica.node_id in goal.ready:
            if len(usable) >= goal.number_of_replicas:
                yield replica
        elif 0 < goal.stale_seconds <= goal.now - (replica.stale_since or goal.now):
            yield replica
