from enum import StrEnum


class JobKind(StrEnum):
    """Stored in each job's row, so renaming one needs a migration."""

    # Shares and their servers
    CREATE_SHARE = "create_share"
    MANAGE_SHARE = "manage_share"
    RESIZE_SHARE = "resize_share"
    UNMANAGE_SHARE = "unmanage_share"
    DELETE_SHARE = "delete_share"
    DELETE_SERVER = "delete_server"
    UPDATE_ACCESS = "update_access"
    # Migration of a share or a server
    MIGRATE = "migrate"
    RETIRE_COPY = "retire_copy"
    EVACUATE = "evacuate"
    # Replication
    CREATE_REPLICA = "create_replica"
    UPDATE_REPLICA = "update_replica"
    PROMOTE = "promote"
    DELETE_REPLICA = "delete_replica"
    # Snapshots
    CREATE_SNAPSHOT = "create_snapshot"
    REVERT = "revert"
    DELETE_SNAPSHOT = "delete_snapshot"
    # Object pools
    CREATE_OBJECT_POOL = "create_object_pool"
    DELETE_OBJECT_POOL = "delete_object_pool"
    MIGRATE_OBJECT_POOL = "migrate_object_pool"
    # Volumes
    CREATE_VOLUME = "create_volume"
    ATTACH_VOLUME = "attach_volume"
    DETACH_VOLUME = "detach_volume"
    MIGRATE_VOLUME = "migrate_volume"
    REPAIR_VOLUME = "repair_volume"
    DELETE_VOLUME = "delete_volume"
    MARK_NODE = "mark_node"


class JobState(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    WAITING = "waiting"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


THE_COPY, ITS_MOVES = AT_WORK = "the copy", "its moves"
"""What a job waits for while all goes well, which a display of its progress need not say."""

SCHEDULER = "scheduler"
"""The host of a job that the scheduler runs."""
