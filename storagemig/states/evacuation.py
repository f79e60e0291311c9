"""The emptying of a back end, and each move within it."""

from enum import StrEnum

from storagemig.states.workflow import Transition, Workflow


class EvacuationStatus(StrEnum):
    PLANNED = "planned"
    RUNNING = "running"
    PAUSED = "paused"
    COMPLETED = "completed"
    CANCELLED = "cancelled"
    ERROR = "error"


UNDER_WAY = frozenset({EvacuationStatus.RUNNING, EvacuationStatus.PAUSED})

EVACUATION = Workflow(
    Transition("pause", sources=UNDER_WAY, target=EvacuationStatus.PAUSED),
    Transition("resume", sources=UNDER_WAY, target=EvacuationStatus.RUNNING),
    Transition("completed", sources=UNDER_WAY, target=EvacuationStatus.COMPLETED),
    Transition("cancelled", sources=UNDER_WAY, target=EvacuationStatus.CANCELLED),
    Transition("failed", sources=UNDER_WAY, target=EvacuationStatus.ERROR),
)


class MoveStatus(StrEnum):
    BLOCKED = "blocked"
    PENDING = "pending"
    RUNNING = "running"
    COMPLETED = "completed"
    CANCELLED = "cancelled"
    ERROR = "error"
