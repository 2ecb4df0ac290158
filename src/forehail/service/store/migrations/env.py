"""Alembic runs this, inside the transaction of the connection that `schema.upgrade` hands it."""

from alembic import context

from forehail.service.store.tables import VERSION_TABLE

context.configure(
    connection=context.config.attributes["connection"],
    version_table=VERSION_TABLE,
    render_as_batch=True,
)
context.run_migrations()
