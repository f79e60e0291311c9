"""A volume's states, which follow from its attachment and its layout."""

from collections.abc import Set
from enum import StrEnum

from storagemig.states.volume_layout import Attachment, Layout, ReplicaState
from storagemig.states.workflow import Transition, Workflow


class VolumeState(StrEnum):
    CREATING = "creating"
    DETACHED = "detached"
    ATTACHING = "attaching"
    ATTACHED = "attached"
    DETACHING = "detaching"
    DELETING = "deleting"
    ERROR = "error"


class Robustness(StrEnum):
    HEALTHY = "healthy"
    DEGRADED = "degraded"
    FAULTED = "faulted"
    UNKNOWN = "unknown"


class NodeState(StrEnum):
    READY = "ready"
    DOWN = "down"


_S = VolumeState
UNUSED = frozenset({_S.CREATING, _S.DETACHED, _S.DETACHING})

VOLUME = Workflow(
    Transition("attach", sources=UNUSED | {_S.ATTACHED}, target=_S.ATTACHING),
    Transition("attached", sources={_S.ATTACHING, _S.DETACHING}, target=_S.ATTACHED),
    Transition("detach", sources={_S.CREATING, _S.ATTACHING, _S.ATTACHED}, target=_S.DETACHING),
    Transition("detached", sources={_S.CREATING, _S.ATTACHING, _S.DETACHING}, target=_S.DETACHED),
    Transition("delete", sources=UNUSED | {_S.ERROR}, target=_S.DELETING),
    Transition("not created", sources={_S.CREATING}, target=_S.ERROR),
    Transition("not deleted", sources={_S.DELETING}, target=_S.ERROR),
    Transition("recreate", sources=UNUSED | {_S.ATTACHING, _S.ATTACHED}, target=_S.CREATING),
    column="state",
)

NODE = Workflow(
    Transition("mark_down", sources={NodeState.READY}, target=NodeState.DOWN),
    Transition("mark_ready", sources={NodeState.DOWN}, target=NodeState.READY),
    column="state",
)


def event_for(attachment: Attachment, layout: Layout) -> str:
    """The event that leads to the state which a created volume is truly in."""
    if attachment.nodes:
        return "attached" if layout.serves(attachment.node_id) else "attach"
    return "detach" if layout.engines else "detached"


def shown_nodes(attachment: Attachment, layout: Layout) -> Attachment:
    """A node is shown from the request that attaches it, until its engine is gone.

    One migration is shown until it has ended, even if the next has been asked for.
    """
    engines = Attachment(layout.engine_nodes)
    return engines if engines.migration_node_id or not attachment.nodes else attachment


def robustness(layout: Layout, wanted: int, ready: Set[str]) -> Robustness:
    if not layout.created:
        return Robustness.UNKNOWN
    if not layout.replicas_in(ReplicaState.HEALTHY):
        return Robustness.FAULTED
    whole = len(layout.usable(ready)) >= wanted and not layout.torn
    return Robustness.HEALTHY if whole else Robustness.DEGRADED
