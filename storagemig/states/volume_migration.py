"""The live migration of a volume: a second attach starts it, and the next detach decides it."""

from enum import StrEnum

from storagemig.states.workflow import Transition, Workflow


class MigrationState(StrEnum):
    STARTING = "starting"
    READY = "ready"
    CONFIRMING = "confirming"
    ROLLING_BACK = "rolling_back"


UNDECIDED = frozenset({MigrationState.STARTING, MigrationState.READY})

VOLUME_MIGRATION = Workflow(
    Transition("start", sources={None}, target=MigrationState.STARTING),
    Transition("engine started", sources={MigrationState.STARTING}, target=MigrationState.READY),
    Transition("engine lost", sources={MigrationState.READY}, target=MigrationState.STARTING),
    Transition("confirm", sources=UNDECIDED, target=MigrationState.CONFIRMING),
    Transition("switched", sources={MigrationState.CONFIRMING}, target=None),
    Transition("roll back", sources=UNDECIDED, target=MigrationState.ROLLING_BACK),
    Transition("rolled back", sources={MigrationState.ROLLING_BACK}, target=None),
    Transition("failed", sources=UNDECIDED, target=None),
    column="migration_state",
)
