"""Replicas: how each stands against the active one, and the promote."""

from enum import StrEnum

from storagemig.states.shares import Status
from storagemig.states.workflow import Transition, Workflow

WRITABLE = "writable"
STYLES = (WRITABLE, "readable", "dr")


class ReplicaState(StrEnum):
    ACTIVE = "active"
    IN_SYNC = "in_sync"
    OUT_OF_SYNC = "out_of_sync"
    ERROR = "error"


SECONDARY = frozenset({ReplicaState.IN_SYNC, ReplicaState.OUT_OF_SYNC, ReplicaState.ERROR})

REPLICA = Workflow(
    Transition("caught up", sources=SECONDARY, target=ReplicaState.IN_SYNC),
    Transition("fell behind", sources=SECONDARY, target=ReplicaState.OUT_OF_SYNC),
    Transition("promoted", sources=SECONDARY, target=ReplicaState.ACTIVE),
    Transition("demoted", sources=frozenset(ReplicaState), target=ReplicaState.OUT_OF_SYNC),
    Transition("failed", sources=frozenset(ReplicaState), target=ReplicaState.ERROR),
    column="replica_state",
)

PROMOTE = Workflow(
    Transition("promote", sources={Status.AVAILABLE}, target=Status.REPLICATION_CHANGE),
    Transition("ended", sources={Status.REPLICATION_CHANGE}, target=Status.AVAILABLE),
)
