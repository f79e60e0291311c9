"""An object pool's life, and its migration. The task state is the source's."""

from enum import StrEnum

from storagemig.states.workflow import Transition, Workflow


class Status(StrEnum):
    CREATING = "creating"
    AVAILABLE = "available"
    MIGRATING = "migrating"
    MIGRATION_TARGET = "migration_target"
    MIGRATED = "migrated"
    DELETING = "deleting"
    ERROR = "error"
    ERROR_DELETING = "error_deleting"


class TaskState(StrEnum):
    STARTING = "pool_migration_starting"
    MIGRATING = "pool_migrating"
    HALTED = "pool_migration_halted"
    PHASE1_DONE = "pool_migration_phase1_done"
    COMPLETING = "pool_migration_completing"
    COMPLETED = "pool_migration_completed"
    CANCELLING = "pool_migration_cancelling"
    CANCELLED = "pool_migration_cancelled"
    ERROR = "pool_migration_error"


DELETABLE = frozenset({Status.AVAILABLE, Status.MIGRATED, Status.ERROR, Status.ERROR_DELETING})
SERVING = frozenset({Status.AVAILABLE, Status.MIGRATING})

OBJECT_POOL = Workflow(
    Transition("created", sources={Status.CREATING}, target=Status.AVAILABLE),
    Transition("not created", sources={Status.CREATING}, target=Status.ERROR),
    Transition("migrate", sources={Status.AVAILABLE}, target=Status.MIGRATING),
    Transition("stayed", sources={Status.MIGRATING}, target=Status.AVAILABLE),
    Transition("migrated", sources={Status.MIGRATING}, target=Status.MIGRATED),
    Transition("filled", sources={Status.MIGRATION_TARGET}, target=Status.AVAILABLE),
    Transition(
        "abandoned", sources={Status.MIGRATING, Status.MIGRATION_TARGET}, target=Status.ERROR
    ),
    Transition("delete", sources=DELETABLE, target=Status.DELETING),
    Transition("not deleted", sources={Status.DELETING}, target=Status.ERROR_DELETING),
)

IDLE = frozenset({None, TaskState.CANCELLED, TaskState.ERROR})
COPYING = frozenset({TaskState.MIGRATING, TaskState.PHASE1_DONE})
PHASE1 = COPYING | {TaskState.STARTING, TaskState.HALTED}

POOL_MIGRATION = Workflow(
    Transition("start", sources=IDLE, target=TaskState.STARTING),
    Transition("copying", sources={TaskState.STARTING}, target=TaskState.MIGRATING),
    Transition("halt", sources=COPYING, target=TaskState.HALTED),
    Transition("resume", sources={TaskState.HALTED}, target=TaskState.MIGRATING),
    # A nondisruptive driver does not wait for the operator.
    Transition("moved", sources={TaskState.MIGRATING}, target=TaskState.COMPLETING),
    Transition("start over", sources={TaskState.COMPLETING}, target=TaskState.MIGRATING),
    # Any other does.
    Transition("copied", sources={TaskState.MIGRATING}, target=TaskState.PHASE1_DONE),
    Transition("complete", sources={TaskState.PHASE1_DONE}, target=TaskState.COMPLETING),
    Transition("put back", sources={TaskState.COMPLETING}, target=TaskState.PHASE1_DONE),
    # Both end alike.
    Transition("completed", sources={TaskState.COMPLETING}, target=TaskState.COMPLETED),
    Transition("cancel", sources=PHASE1, target=TaskState.CANCELLING),
    Transition("too late", sources={TaskState.CANCELLING}, target=TaskState.COMPLETING),
    Transition("cancelled", sources={TaskState.CANCELLING}, target=TaskState.CANCELLED),
    Transition(
        "failed",
        sources=PHASE1 | {TaskState.COMPLETING, TaskState.CANCELLING},
        target=TaskState.ERROR,
    ),
    column="task_state",
)
