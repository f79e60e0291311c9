"""The two-phase migration of a share server, or of one share."""

from enum import StrEnum

from storagemig.states.workflow import Transition, Workflow


class TaskState(StrEnum):
    STARTING = "server_migration_starting"
    SCHEDULED = "server_migration_in_progress"
    DRIVER_STARTING = "server_migration_driver_starting"
    MIGRATING = "server_migrating"
    PHASE1_DONE = "server_migrating_phase1_done"
    COMPLETING = "server_migration_completing"
    COMPLETED = "server_migration_completed"
    CANCELLING = "server_migration_cancel_in_progress"
    CANCELLED = "server_migration_cancelled"
    ERROR = "server_migration_error"


IDLE = frozenset({None, TaskState.COMPLETED, TaskState.CANCELLED, TaskState.ERROR})
PREPARING = frozenset({TaskState.STARTING, TaskState.SCHEDULED, TaskState.DRIVER_STARTING})
PHASE1 = PREPARING | {TaskState.MIGRATING, TaskState.PHASE1_DONE}

MIGRATION = Workflow(
    Transition("start", sources=IDLE, target=TaskState.STARTING),
    Transition("scheduled", sources={TaskState.STARTING}, target=TaskState.SCHEDULED),
    Transition("prepared", sources={TaskState.SCHEDULED}, target=TaskState.DRIVER_STARTING),
    Transition("copying", sources={TaskState.DRIVER_STARTING}, target=TaskState.MIGRATING),
    Transition("copied", sources=PREPARING | {TaskState.MIGRATING}, target=TaskState.PHASE1_DONE),
    Transition("verify", sources={TaskState.PHASE1_DONE}, target=TaskState.MIGRATING),
    Transition("complete", sources={TaskState.PHASE1_DONE}, target=TaskState.COMPLETING),
    Transition("put back", sources={TaskState.COMPLETING}, target=TaskState.PHASE1_DONE),
    Transition("completed", sources={TaskState.COMPLETING}, target=TaskState.COMPLETED),
    Transition("cancel", sources=PHASE1, target=TaskState.CANCELLING),
    Transition("cancelled", sources={TaskState.CANCELLING}, target=TaskState.CANCELLED),
    Transition(
        "failed",
        sources=PHASE1 | {TaskState.COMPLETING, TaskState.CANCELLING},
        target=TaskState.ERROR,
    ),
    column="task_state",
)
