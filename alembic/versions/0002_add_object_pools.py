"""Add object pools"""

import sqlalchemy as sa
from alembic import op

from storagemig.db.models.base import TABLE_OPTIONS, TIMESTAMP

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "object_pools",
        sa.Column("id", sa.String(length=36), nullable=False),
        sa.Column("name", sa.String(length=255), nullable=False),
        sa.Column("status", sa.String(length=64), nullable=False),
        sa.Column("task_state", sa.String(length=64), nullable=True),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.Column("layout", sa.JSON(), nullable=False),
        sa.Column("pg_num", sa.Integer(), nullable=False),
        sa.Column("host", sa.String(length=255), nullable=True),
        sa.Column("volatile", sa.Boolean(), nullable=True),
        sa.Column("nondisruptive", sa.Boolean(), nullable=True),
        sa.Column("native_id", sa.String(length=255), nullable=True),
        sa.Column("native_name", sa.String(length=255), nullable=True),
        sa.Column("source_id", sa.String(length=36), nullable=True),
        sa.Column("target_id", sa.String(length=36), nullable=True),
        sa.Column("retired", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("project_id", sa.String(length=255), nullable=False),
        sa.Column("created_at", TIMESTAMP, nullable=False),
        sa.Column("updated_at", TIMESTAMP, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_object_pools")),
        sa.UniqueConstraint("project_id", "name", name=op.f("uq_object_pools_project_id_name")),
        **TABLE_OPTIONS,
    )
    op.create_index(op.f("ix_object_pools_host"), "object_pools", ["host"], unique=False)
    op.create_index(op.f("ix_object_pools_target_id"), "object_pools", ["target_id"], unique=False)
