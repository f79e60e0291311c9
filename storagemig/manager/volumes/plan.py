"""Decides a volume's next move. Nothing here does any work, or looks at anything but its arguments.

A plan is a layout in which engines and replicas that need work are in a passing state, such as
``starting``. It is recorded before the work is done, so whoever comes after a crash finds it.
"""

import uuid
from collections.abc import Callable
from dataclasses import replace

from storagemig.drivers.volume import Inspection
from storagemig.manager.volumes import replicas, restarts
from storagemig.manager.volumes.goal import MAX_FAILURES, Goal
from storagemig.states.volume_layout import (
    Attachment,
    EngineRecord,
    EngineState,
    Layout,
    ReplicaState,
)

Planner = Callable[[Goal, Layout, Inspection], tuple[Attachment, Layout]]


def everything(goal: Goal, layout: Layout, seen: Inspection) -> tuple[Attachment, Layout]:
    """The attachment changes only to give up a node on which no engine can run."""
    attachment, layout = _give_up(goal, _notice(goal, layout, seen))
    if attachment != goal.attachment:
        return attachment, layout
    layout = _stop_engines(goal, layout)
    if layout.engines_in(EngineState.STOPPING):
        return attachment, layout
    layout = _arrange_engines(goal, layout)
    # A copy would miss the writes of a running engine, which cannot take on another replica.
    if not layout.engines_in(EngineState.RUNNING) and not goal.deleting:
        layout = replicas.repair(goal, layout)
        if layout.replicas_in(ReplicaState.REBUILDING, ReplicaState.DELETING):
            return attachment, layout
    return attachment, _start_an_engine(goal, layout)


def only_stops(goal: Goal, layout: Layout, seen: Inspection) -> tuple[Attachment, Layout]:
    """Stop the engines that are dead or no longer wanted, and leave the active one active."""
    return goal.attachment, _stop_engines(goal, _notice(goal, layout, seen))


def waiting_for(goal: Goal, layout: Layout) -> str | None:
    """What keeps a volume with no work left from being settled."""
    nodes = goal.attachment.nodes
    if not layout.created:
        return None if goal.ready else "a node to be ready"
    for node_id in nodes:
        if node_id not in goal.ready:
            return f"node {node_id} to be ready"
    for engine in restarts.paused(goal, layout):
        return (
            f"a pause before restarting the engine on {engine.node_id}, "
            f"which died {engine.deaths} times in a row"
        )
    if not all(map(layout.serves, nodes)):
        holders = " or ".join(replica.node_id for replica in layout.current)
        if layout.replicas_in(ReplicaState.MISSING):
            return f"the lost replica on {holders} to be put back"
        return f"node {holders} to be ready, because no other has a current replica"
    if len(nodes) == 2:
        return f"a detach from {nodes[0]} to confirm, or from {nodes[1]} to roll back"
    return None


def _notice(goal: Goal, layout: Layout, seen: Inspection) -> Layout:
    if layout.revision != goal.revision:
        layout = _forgive(layout, goal.revision)
    return _notice_engines(replicas.notice(layout, seen.lost, goal.now), seen, goal.now)


def _forgive(layout: Layout, revision: int) -> Layout:
    """A new request earns another round of attempts."""
    layout = layout.with_replicas(*(replace(r, failures=0, losses=0) for r in layout.replicas))
    layout = layout.with_engines(
        *(replace(each, failures=0, deaths=0, paused_until=0) for each in layout.engines)
    )
    return replace(layout, revision=revision, problem=None)


def _notice_engines(layout: Layout, seen: Inspection, now: float) -> Layout:
    for engine in layout.engines_in(EngineState.STARTING, EngineState.RUNNING):
        if engine.id in seen.endpoints:
            found = replace(engine, state=EngineState.RUNNING, endpoint=seen.endpoints[engine.id])
        elif engine.state is EngineState.RUNNING:
            found = _stopping(restarts.note_death(engine, now))
        else:
            found = _stopping(engine)
        layout = layout.with_engines(found)
    return layout


def _give_up(goal: Goal, layout: Layout) -> tuple[Attachment, Layout]:
    attachment = goal.attachment
    for engine in layout.engines:
        if engine.failures >= MAX_FAILURES and engine.node_id in attachment.nodes:
            problem = f"Gave up on {engine.node_id} after {MAX_FAILURES} attempts. {layout.problem}"
            return attachment.minus(engine.node_id), replace(layout, problem=problem)
    owner, successor = attachment.node_id, attachment.migration_node_id
    if owner and owner not in goal.ready and successor in goal.ready and layout.serves(successor):
        return attachment.minus(owner), layout
    return attachment, layout


def _stop_engines(goal: Goal, layout: Layout) -> Layout:
    wanted = goal.ready.intersection(goal.attachment.nodes)
    running = layout.engines_in(EngineState.RUNNING)
    return layout.with_engines(*(_stopping(each) for each in running if each.node_id not in wanted))


def _arrange_engines(goal: Goal, layout: Layout) -> Layout:
    """One engine for each attached node, the owner's first."""
    engines = (
        layout.engine_on(node_id) or EngineRecord(str(uuid.uuid4()), node_id)
        for node_id in goal.attachment.nodes
    )
    return replace(layout, engines=tuple(engines))


def _start_an_engine(goal: Goal, layout: Layout) -> Layout:
    nodes = goal.ready - {engine.node_id for engine in restarts.paused(goal, layout)}
    idle = [each for each in layout.engines_in(EngineState.STOPPED) if each.node_id in nodes]
    if not idle:
        return layout
    if running := layout.engines_in(EngineState.RUNNING):
        replica_ids = running[0].replica_ids
    elif usable := layout.usable(goal.ready):
        replica_ids = tuple(replica.id for replica in usable)
        layout = replicas.keep_only(layout, usable, goal.now)
    else:
        return layout
    fresh = replace(idle[0], id=str(uuid.uuid4()), started_at=goal.now)
    return layout.with_engines(replace(fresh, state=EngineState.STARTING, replica_ids=replica_ids))


def _stopping(engine: EngineRecord) -> EngineRecord:
    return replace(engine, state=EngineState.STOPPING, endpoint=None)
