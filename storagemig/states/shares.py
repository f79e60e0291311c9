"""The lives of shares, snapshots, access rules and share servers."""

from enum import StrEnum

from storagemig.states.workflow import Transition, Workflow


class Status(StrEnum):
    """Of a share instance or a snapshot. A share shows its preferred instance's."""

    CREATING = "creating"
    AVAILABLE = "available"
    ERROR = "error"
    INACTIVE = "inactive"
    DELETING = "deleting"
    ERROR_DELETING = "error_deleting"
    MANAGING = "manage_starting"
    MANAGE_ERROR = "manage_error"
    UNMANAGING = "unmanage_starting"
    UNMANAGE_ERROR = "unmanage_error"
    EXTENDING = "extending"
    EXTENDING_ERROR = "extending_error"
    SHRINKING = "shrinking"
    SHRINKING_ERROR = "shrinking_error"
    SNAPSHOTTING = "snapshotting"
    REVERTING = "reverting"
    RESTORING = "restoring"
    REVERTING_ERROR = "reverting_error"
    REPLICATION_CHANGE = "replication_change"
    MIGRATING = "migrating"
    MIGRATING_TO = "migrating_to"
    SERVER_MIGRATING = "server_migrating"


FAILED = frozenset(status for status in Status if "error" in status)
AT_REST = FAILED | {Status.AVAILABLE, Status.INACTIVE}
SWITCHING = (Status.REPLICATION_CHANGE, Status.REVERTING)
"""A promote or a revert has the share, and nothing else may touch its copies."""
_AVAILABLE = {Status.AVAILABLE}

SHARE = Workflow(
    Transition("created", sources={Status.CREATING, Status.MANAGING}, target=Status.AVAILABLE),
    Transition("create failed", sources={Status.CREATING}, target=Status.ERROR),
    Transition("manage failed", sources={Status.MANAGING}, target=Status.MANAGE_ERROR),
    Transition("extend", sources=_AVAILABLE, target=Status.EXTENDING),
    Transition("shrink", sources=_AVAILABLE, target=Status.SHRINKING),
    Transition("resized", sources={Status.EXTENDING, Status.SHRINKING}, target=Status.AVAILABLE),
    Transition("extend failed", sources={Status.EXTENDING}, target=Status.EXTENDING_ERROR),
    Transition("shrink failed", sources={Status.SHRINKING}, target=Status.SHRINKING_ERROR),
    Transition("snapshot", sources=_AVAILABLE, target=Status.SNAPSHOTTING),
    Transition("snapshot ended", sources={Status.SNAPSHOTTING}, target=Status.AVAILABLE),
    Transition("unmanage", sources=AT_REST, target=Status.UNMANAGING),
    Transition("unmanage failed", sources={Status.UNMANAGING}, target=Status.UNMANAGE_ERROR),
    Transition("delete", sources=AT_REST, target=Status.DELETING),
    Transition("force delete", sources=frozenset(Status), target=Status.DELETING),
    Transition("delete failed", sources={Status.DELETING}, target=Status.ERROR_DELETING),
)

SNAPSHOT = Workflow(
    Transition("created", sources={Status.CREATING}, target=Status.AVAILABLE),
    Transition("create failed", sources={Status.CREATING}, target=Status.ERROR),
    Transition("delete", sources=AT_REST, target=Status.DELETING),
    Transition("force delete", sources=frozenset(Status), target=Status.DELETING),
    Transition("delete failed", sources={Status.DELETING}, target=Status.ERROR_DELETING),
    Transition(
        "released", sources={Status.MIGRATING, Status.SERVER_MIGRATING}, target=Status.AVAILABLE
    ),
    Transition("restore", sources=_AVAILABLE, target=Status.RESTORING),
    Transition("restore ended", sources={Status.RESTORING}, target=Status.AVAILABLE),
)


class RuleState(StrEnum):
    QUEUED_TO_APPLY = "queued_to_apply"
    ACTIVE = "active"
    ERROR = "error"
    QUEUED_TO_DENY = "queued_to_deny"


RULE = Workflow(
    Transition(
        "applied", sources={RuleState.QUEUED_TO_APPLY, RuleState.ERROR}, target=RuleState.ACTIVE
    ),
    Transition("failed", sources=frozenset(RuleState), target=RuleState.ERROR),
    Transition("deny", sources=frozenset(RuleState), target=RuleState.QUEUED_TO_DENY),
    column="state",
)


class RulesStatus(StrEnum):
    ACTIVE = "active"
    SYNCING = "syncing"
    ERROR = "error"


class ServerStatus(StrEnum):
    CREATING = "creating"
    ACTIVE = "active"
    INACTIVE = "inactive"
    ERROR = "error"
    DELETING = "deleting"
    MIGRATING = "server_migrating"
    MIGRATING_TO = "server_migrating_to"


SERVER = Workflow(
    Transition("created", sources={ServerStatus.CREATING}, target=ServerStatus.ACTIVE),
    Transition("create failed", sources={ServerStatus.CREATING}, target=ServerStatus.ERROR),
    Transition("migrate", sources={ServerStatus.ACTIVE}, target=ServerStatus.MIGRATING),
    Transition("receive", sources={ServerStatus.ACTIVE}, target=ServerStatus.MIGRATING_TO),
    # A migration ends its claim whatever an administrator has reset the status to.
    Transition("released", sources=frozenset(ServerStatus), target=ServerStatus.ACTIVE),
    Transition("move failed", sources=frozenset(ServerStatus), target=ServerStatus.ERROR),
    Transition("discard", sources=frozenset(ServerStatus), target=ServerStatus.DELETING),
    Transition("hand back", sources={ServerStatus.MIGRATING_TO}, target=ServerStatus.ACTIVE),
    Transition(
        "abandon",
        sources={ServerStatus.MIGRATING_TO, ServerStatus.DELETING},
        target=ServerStatus.ERROR,
    ),
    Transition(
        "delete",
        sources={
            ServerStatus.CREATING,
            ServerStatus.ACTIVE,
            ServerStatus.INACTIVE,
            ServerStatus.ERROR,
        },
        target=ServerStatus.DELETING,
    ),
    Transition("delete failed", sources={ServerStatus.DELETING}, target=ServerStatus.ERROR),
)
