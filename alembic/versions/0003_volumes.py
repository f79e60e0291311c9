"""Create the tables of volumes and their nodes"""

import sqlalchemy as sa
from alembic import op

from storagemig.db.models.base import TABLE_OPTIONS, TIMESTAMP

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "volumes",
        sa.Column("id", sa.String(36), primary_key=True),
        sa.Column("name", sa.String(255)),
        sa.Column("description", sa.String(255)),
        sa.Column("size", sa.Integer(), nullable=False),
        sa.Column("access_mode", sa.String(64), nullable=False),
        sa.Column("volume_mode", sa.String(64), nullable=False),
        sa.Column("migratable", sa.Boolean(), nullable=False),
        sa.Column("number_of_replicas", sa.Integer(), nullable=False),
        sa.Column("stale_replica_timeout", sa.Integer(), nullable=False),
        sa.Column("host", sa.String(255), index=True),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("state", sa.String(64), nullable=False),
        sa.Column("migration_state", sa.String(64)),
        sa.Column("attachment", sa.JSON(), nullable=False),
        sa.Column("maintenance", sa.Boolean(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("layout", sa.JSON(), nullable=False),
        sa.Column("epoch", sa.Integer(), nullable=False),
        sa.Column("waiting_for", sa.Text()),
        sa.Column("waiting_since", TIMESTAMP),
        sa.Column("project_id", sa.String(255), nullable=False),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP),
        **TABLE_OPTIONS,
    )
    op.create_index("ix_volumes_project_id_name", "volumes", ["project_id", "name"])
    op.create_table(
        "volume_nodes",
        sa.Column("id", sa.String(36), primary_key=True),
        sa.Column("host", sa.String(255), nullable=False),
        sa.Column("name", sa.String(64), nullable=False),
        sa.Column("state", sa.String(64), nullable=False),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP),
        sa.UniqueConstraint("host", "name", name="uq_volume_nodes_host_name"),
        **TABLE_OPTIONS,
    )
