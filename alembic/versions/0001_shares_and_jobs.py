"""Create the tables of shares and jobs"""

import sqlalchemy as sa
from alembic import op

from storagemig.db.models.base import LONG_TEXT, TABLE_OPTIONS, TIMESTAMP

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "evacuations",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("host", sa.String(length=255), nullable=False),
        sa.Column("status", sa.String(length=64), nullable=False),
        sa.Column("max_parallel", sa.Integer(), nullable=False),
        sa.Column("controls", sa.JSON(), nullable=False),
        sa.Column("project_id", sa.String(length=255), nullable=False),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_evacuations")),
        **TABLE_OPTIONS,
    )
    op.create_index(op.f("ix_evacuations_host"), "evacuations", ["host"], unique=False)
    op.create_table(
        "jobs",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("kind", sa.String(length=64), nullable=False),
        sa.Column("resource_type", sa.String(length=64), nullable=False),
        sa.Column("resource_id", sa.String(length=36), nullable=False),
        sa.Column("resource_name", sa.String(length=255), nullable=True),
        sa.Column("share_id", sa.String(length=36), nullable=True),
        sa.Column("parent_id", sa.String(length=36), nullable=True),
        sa.Column("user_id", sa.String(length=255), nullable=True),
        sa.Column("request_id", sa.String(length=64), nullable=True),
        sa.Column("host", sa.String(length=255), nullable=False),
        sa.Column("state", sa.String(length=64), nullable=False),
        sa.Column("step", sa.String(length=64), nullable=True),
        sa.Column("params", sa.JSON(), nullable=False),
        sa.Column("controls", sa.JSON(), nullable=False),
        sa.Column("progress", sa.JSON(), nullable=False),
        sa.Column("result", sa.JSON(), nullable=False),
        sa.Column("payload", LONG_TEXT, nullable=True),
        sa.Column("outcome", sa.String(length=64), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("waiting_for", sa.Text(), nullable=True),
        sa.Column("waiting_since", TIMESTAMP, nullable=True),
        sa.Column("due_at", TIMESTAMP, nullable=True),
        sa.Column("wakeups", sa.Integer(), nullable=False),
        sa.Column("lease_owner", sa.String(length=255), nullable=True),
        sa.Column("lease_expires_at", TIMESTAMP, nullable=True),
        sa.Column("epoch", sa.Integer(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("finished_at", TIMESTAMP, nullable=True),
        sa.Column("project_id", sa.String(length=255), nullable=False),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_jobs")),
        **TABLE_OPTIONS,
    )
    op.create_index(op.f("ix_jobs_created_at_id"), "jobs", ["created_at", "id"], unique=False)
    op.create_index(op.f("ix_jobs_finished_at_host"), "jobs", ["finished_at", "host"], unique=False)
    op.create_index(op.f("ix_jobs_parent_id"), "jobs", ["parent_id"], unique=False)
    op.create_index(op.f("ix_jobs_resource_id"), "jobs", ["resource_id"], unique=False)
    op.create_index(op.f("ix_jobs_share_id"), "jobs", ["share_id"], unique=False)
    op.create_table(
        "locks",
        sa.Column("name", sa.String(length=300), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_locks")),
        **TABLE_OPTIONS,
    )
    op.create_table(
        "messages",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("resource_type", sa.String(length=64), nullable=False),
        sa.Column("resource_id", sa.String(length=36), nullable=False),
        sa.Column("action", sa.String(length=64), nullable=False),
        sa.Column("level", sa.String(length=64), nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.Column("request_id", sa.String(length=64), nullable=True),
        sa.Column("project_id", sa.String(length=255), nullable=False),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_messages")),
        **TABLE_OPTIONS,
    )
    op.create_index(
        op.f("ix_messages_project_id_created_at"),
        "messages",
        ["project_id", "created_at"],
        unique=False,
    )
    op.create_index(op.f("ix_messages_resource_id"), "messages", ["resource_id"], unique=False)
    op.create_table(
        "quotas",
        sa.Column("project_id", sa.String(length=255), nullable=False),
        sa.Column("resource", sa.String(length=64), nullable=False),
        sa.Column("hard_limit", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("project_id", "resource", name=op.f("pk_quotas")),
        **TABLE_OPTIONS,
    )
    op.create_table(
        "services",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("host", sa.String(length=255), nullable=False),
        sa.Column("kind", sa.String(length=64), nullable=False),
        sa.Column("zone", sa.String(length=255), nullable=True),
        sa.Column("driver", sa.String(length=255), nullable=True),
        sa.Column("address", sa.JSON(), nullable=False),
        sa.Column("disabled", sa.Boolean(), nullable=False),
        sa.Column("disabled_reason", sa.String(length=255), nullable=True),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("reported_at", TIMESTAMP, nullable=False),
        sa.Column("up_until", TIMESTAMP, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_services")),
        sa.UniqueConstraint("host", name=op.f("uq_services_host")),
        **TABLE_OPTIONS,
    )
    op.create_table(
        "share_networks",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("name", sa.String(length=255), nullable=True),
        sa.Column("description", sa.String(length=255), nullable=True),
        sa.Column("project_id", sa.String(length=255), nullable=False),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_share_networks")),
        **TABLE_OPTIONS,
    )
    op.create_index(
        op.f("ix_share_networks_project_id_created_at"),
        "share_networks",
        ["project_id", "created_at"],
        unique=False,
    )
    op.create_table(
        "share_servers",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("host", sa.String(length=255), nullable=False),
        sa.Column("network_id", sa.String(length=36), nullable=False),
        sa.Column("subnet_id", sa.String(length=36), nullable=False),
        sa.Column("status", sa.String(length=64), nullable=False),
        sa.Column("task_state", sa.String(length=64), nullable=True),
        sa.Column("source_server_id", sa.String(length=36), nullable=True),
        sa.Column("details", sa.JSON(), nullable=False),
        sa.Column("project_id", sa.String(length=255), nullable=False),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_share_servers")),
        **TABLE_OPTIONS,
    )
    op.create_index(op.f("ix_share_servers_host"), "share_servers", ["host"], unique=False)
    op.create_index(
        op.f("ix_share_servers_network_id"), "share_servers", ["network_id"], unique=False
    )
    op.create_table(
        "share_types",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("name", sa.String(length=255), nullable=False),
        sa.Column("description", sa.String(length=255), nullable=True),
        sa.Column("is_public", sa.Boolean(), nullable=False),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_share_types")),
        sa.UniqueConstraint("name", name=op.f("uq_share_types_name")),
        **TABLE_OPTIONS,
    )
    op.create_table(
        "evacuation_moves",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("evacuation_id", sa.String(length=36), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("resource_type", sa.String(length=64), nullable=False),
        sa.Column("resource_id", sa.String(length=36), nullable=False),
        sa.Column("instance_id", sa.String(length=36), nullable=True),
        sa.Column("name", sa.String(length=255), nullable=True),
        sa.Column("size_gb", sa.Integer(), nullable=False),
        sa.Column("bytes", sa.BigInteger(), nullable=True),
        sa.Column("destination", sa.String(length=511), nullable=True),
        sa.Column("status", sa.String(length=64), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("job_id", sa.String(length=36), nullable=True),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP, nullable=True),
        sa.ForeignKeyConstraint(
            ["evacuation_id"],
            ["evacuations.id"],
            name=op.f("fk_evacuation_moves_evacuation_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_evacuation_moves")),
        **TABLE_OPTIONS,
    )
    op.create_index(
        op.f("ix_evacuation_moves_evacuation_id"),
        "evacuation_moves",
        ["evacuation_id"],
        unique=False,
    )
    op.create_table(
        "pools",
        sa.Column("service_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.String(length=255), nullable=False),
        sa.Column("total_gb", sa.Double(), nullable=False),
        sa.Column("free_gb", sa.Double(), nullable=False),
        sa.Column("overcommit", sa.Double(), nullable=False),
        sa.Column("capabilities", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["service_id"], ["services.id"], name=op.f("fk_pools_service_id")),
        sa.PrimaryKeyConstraint("service_id", "name", name=op.f("pk_pools")),
        **TABLE_OPTIONS,
    )
    op.create_table(
        "share_network_subnets",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("network_id", sa.String(length=36), nullable=False),
        sa.Column("zone", sa.String(length=255), nullable=True),
        sa.Column("neutron_net_id", sa.String(length=255), nullable=True),
        sa.Column("neutron_subnet_id", sa.String(length=255), nullable=True),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP, nullable=True),
        sa.ForeignKeyConstraint(
            ["network_id"],
            ["share_networks.id"],
            name=op.f("fk_share_network_subnets_network_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_share_network_subnets")),
        **TABLE_OPTIONS,
    )
    op.create_index(
        op.f("ix_share_network_subnets_network_id"),
        "share_network_subnets",
        ["network_id"],
        unique=False,
    )
    op.create_table(
        "share_type_extra_specs",
        sa.Column("owner_id", sa.String(length=36), nullable=False),
        sa.Column("key", sa.String(length=255), nullable=False),
        sa.Column("value", sa.String(length=1023), nullable=False),
        sa.ForeignKeyConstraint(
            ["owner_id"],
            ["share_types.id"],
            name=op.f("fk_share_type_extra_specs_owner_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("owner_id", "key", name=op.f("pk_share_type_extra_specs")),
        **TABLE_OPTIONS,
    )
    op.create_table(
        "share_type_projects",
        sa.Column("share_type_id", sa.String(length=36), nullable=False),
        sa.Column("project_id", sa.String(length=255), nullable=False),
        sa.ForeignKeyConstraint(
            ["share_type_id"],
            ["share_types.id"],
            name=op.f("fk_share_type_projects_share_type_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("share_type_id", "project_id", name=op.f("pk_share_type_projects")),
        **TABLE_OPTIONS,
    )
    op.create_table(
        "shares",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("user_id", sa.String(length=255), nullable=True),
        sa.Column("name", sa.String(length=255), nullable=True),
        sa.Column("description", sa.String(length=255), nullable=True),
        sa.Column("size", sa.Integer(), nullable=False),
        sa.Column("pending_size", sa.Integer(), nullable=True),
        sa.Column("protocol", sa.String(length=64), nullable=False),
        sa.Column("is_public", sa.Boolean(), nullable=False),
        sa.Column("type_id", sa.String(length=36), nullable=False),
        sa.Column("snapshot_id", sa.String(length=36), nullable=True),
        sa.Column("snapshot_support", sa.Boolean(), nullable=False),
        sa.Column("create_share_from_snapshot_support", sa.Boolean(), nullable=False),
        sa.Column("revert_to_snapshot_support", sa.Boolean(), nullable=False),
        sa.Column("replication_type", sa.String(length=64), nullable=True),
        sa.Column("has_replicas", sa.Boolean(), nullable=False),
        sa.Column("instance_id", sa.String(length=36), nullable=False),
        sa.Column("task_state", sa.String(length=64), nullable=True),
        sa.Column("moved_with_server", sa.Boolean(), nullable=False),
        sa.Column("epoch", sa.Integer(), nullable=False),
        sa.Column("project_id", sa.String(length=255), nullable=False),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP, nullable=True),
        sa.ForeignKeyConstraint(["type_id"], ["share_types.id"], name=op.f("fk_shares_type_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_shares")),
        **TABLE_OPTIONS,
    )
    op.create_index(op.f("ix_shares_created_at_id"), "shares", ["created_at", "id"], unique=False)
    op.create_index(op.f("ix_shares_instance_id"), "shares", ["instance_id"], unique=False)
    op.create_index(op.f("ix_shares_name"), "shares", ["name"], unique=False)
    op.create_index(
        op.f("ix_shares_project_id_created_at_id"),
        "shares",
        ["project_id", "created_at", "id"],
        unique=False,
    )
    op.create_index(op.f("ix_shares_snapshot_id"), "shares", ["snapshot_id"], unique=False)
    op.create_index(op.f("ix_shares_type_id"), "shares", ["type_id"], unique=False)
    op.create_table(
        "access_rules",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("share_id", sa.String(length=36), nullable=False),
        sa.Column("access_type", sa.String(length=64), nullable=False),
        sa.Column("access_to", sa.String(length=255), nullable=False),
        sa.Column("access_level", sa.String(length=64), nullable=False),
        sa.Column("state", sa.String(length=64), nullable=False),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP, nullable=True),
        sa.ForeignKeyConstraint(
            ["share_id"], ["shares.id"], name=op.f("fk_access_rules_share_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_access_rules")),
        **TABLE_OPTIONS,
    )
    op.create_index(op.f("ix_access_rules_share_id"), "access_rules", ["share_id"], unique=False)
    op.create_table(
        "share_instances",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("share_id", sa.String(length=36), nullable=False),
        sa.Column("status", sa.String(length=64), nullable=False),
        sa.Column("backend", sa.String(length=255), nullable=True),
        sa.Column("pool", sa.String(length=255), nullable=True),
        sa.Column("zone", sa.String(length=255), nullable=True),
        sa.Column("network_id", sa.String(length=36), nullable=True),
        sa.Column("server_id", sa.String(length=36), nullable=True),
        sa.Column("access_rules_status", sa.String(length=64), nullable=False),
        sa.Column("is_primary", sa.Boolean(), nullable=False),
        sa.Column("replica_state", sa.String(length=64), nullable=True),
        sa.Column("state_was_reset", sa.Boolean(), nullable=False),
        sa.Column("last_synced_at", TIMESTAMP, nullable=True),
        sa.Column("lag_seconds", sa.Double(), nullable=True),
        sa.Column("stale_since", TIMESTAMP, nullable=True),
        sa.Column("migration_id", sa.String(length=36), nullable=True),
        sa.Column("next_backend", sa.String(length=255), nullable=True),
        sa.Column("next_pool", sa.String(length=255), nullable=True),
        sa.Column("next_server_id", sa.String(length=36), nullable=True),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP, nullable=True),
        sa.ForeignKeyConstraint(
            ["network_id"], ["share_networks.id"], name=op.f("fk_share_instances_network_id")
        ),
        sa.ForeignKeyConstraint(
            ["server_id"], ["share_servers.id"], name=op.f("fk_share_instances_server_id")
        ),
        sa.ForeignKeyConstraint(
            ["share_id"],
            ["shares.id"],
            name=op.f("fk_share_instances_share_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_share_instances")),
        **TABLE_OPTIONS,
    )
    op.create_index(
        op.f("ix_share_instances_backend"), "share_instances", ["backend"], unique=False
    )
    op.create_index(
        op.f("ix_share_instances_migration_id"), "share_instances", ["migration_id"], unique=False
    )
    op.create_index(
        op.f("ix_share_instances_network_id"), "share_instances", ["network_id"], unique=False
    )
    op.create_index(
        op.f("ix_share_instances_next_server_id"),
        "share_instances",
        ["next_server_id"],
        unique=False,
    )
    op.create_index(
        op.f("ix_share_instances_server_id"), "share_instances", ["server_id"], unique=False
    )
    op.create_index(
        op.f("ix_share_instances_share_id"), "share_instances", ["share_id"], unique=False
    )
    op.create_table(
        "share_metadata",
        sa.Column("owner_id", sa.String(length=36), nullable=False),
        sa.Column("key", sa.String(length=255), nullable=False),
        sa.Column("value", sa.String(length=1023), nullable=False),
        sa.ForeignKeyConstraint(
            ["owner_id"], ["shares.id"], name=op.f("fk_share_metadata_owner_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("owner_id", "key", name=op.f("pk_share_metadata")),
        **TABLE_OPTIONS,
    )
    op.create_table(
        "snapshots",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("share_id", sa.String(length=36), nullable=False),
        sa.Column("user_id", sa.String(length=255), nullable=True),
        sa.Column("name", sa.String(length=255), nullable=True),
        sa.Column("description", sa.String(length=255), nullable=True),
        sa.Column("size", sa.Integer(), nullable=False),
        sa.Column("status", sa.String(length=64), nullable=False),
        sa.Column("is_taken", sa.Boolean(), nullable=False),
        sa.Column("project_id", sa.String(length=255), nullable=False),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP, nullable=True),
        sa.ForeignKeyConstraint(
            ["share_id"], ["shares.id"], name=op.f("fk_snapshots_share_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_snapshots")),
        **TABLE_OPTIONS,
    )
    op.create_index(op.f("ix_snapshots_name"), "snapshots", ["name"], unique=False)
    op.create_index(
        op.f("ix_snapshots_project_id_created_at_id"),
        "snapshots",
        ["project_id", "created_at", "id"],
        unique=False,
    )
    op.create_index(op.f("ix_snapshots_share_id"), "snapshots", ["share_id"], unique=False)
    op.create_table(
        "access_rule_metadata",
        sa.Column("owner_id", sa.String(length=36), nullable=False),
        sa.Column("key", sa.String(length=255), nullable=False),
        sa.Column("value", sa.String(length=1023), nullable=False),
        sa.ForeignKeyConstraint(
            ["owner_id"],
            ["access_rules.id"],
            name=op.f("fk_access_rule_metadata_owner_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("owner_id", "key", name=op.f("pk_access_rule_metadata")),
        **TABLE_OPTIONS,
    )
    op.create_table(
        "export_locations",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("instance_id", sa.String(length=36), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("path", sa.Text(), nullable=False),
        sa.Column("preferred", sa.Boolean(), nullable=False),
        sa.Column("admin_only", sa.Boolean(), nullable=False),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP, nullable=True),
        sa.ForeignKeyConstraint(
            ["instance_id"],
            ["share_instances.id"],
            name=op.f("fk_export_locations_instance_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_export_locations")),
        **TABLE_OPTIONS,
    )
    op.create_index(
        op.f("ix_export_locations_instance_id"), "export_locations", ["instance_id"], unique=False
    )
    op.create_table(
        "snapshot_metadata",
        sa.Column("owner_id", sa.String(length=36), nullable=False),
        sa.Column("key", sa.String(length=255), nullable=False),
        sa.Column("value", sa.String(length=1023), nullable=False),
        sa.ForeignKeyConstraint(
            ["owner_id"],
            ["snapshots.id"],
            name=op.f("fk_snapshot_metadata_owner_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("owner_id", "key", name=op.f("pk_snapshot_metadata")),
        **TABLE_OPTIONS,
    )
