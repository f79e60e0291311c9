"""Runs the migrations on the connection that storagemig.db.schema passes in."""

from alembic import context

from storagemig.db.models.base import Base

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    transactional_ddl=context.config.attributes["connection"].dialect.name != "mysql",
    **context.config.attributes.get("options", {}),
)
with context.begin_transaction():
    context.run_migrations()
