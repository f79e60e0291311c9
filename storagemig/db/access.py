"""Access rules."""

from sqlalchemy.orm import selectinload

from storagemig.db.listing import Listing, tagged
from storagemig.db.models.shares import Rule, RuleTag

LISTING = Listing(
    Rule,
    {
        name: getattr(Rule, name)
        for name in ("share_id", "access_type", "access_to", "access_level", "state")
    },
    {"metadata": tagged(Rule.id, RuleTag)},
    lambda query: query.options(selectinload(Rule.tags)),
)
