"""${message}"""

import sqlalchemy as sa
from alembic import op

from storagemig.db.models.base import LONG_TEXT, TABLE_OPTIONS, TIMESTAMP

revision = ${repr(up_revision)}
down_revision = ${repr(down_revision)}


def upgrade() -> None:
    ${upgrades if upgrades else "pass"}
