"""The status page and the metrics."""

from storagemig.api import metrics
from storagemig.api.routing import ADMIN, ANYONE, Route
from storagemig.api.status import overview, page

ROUTES = (
    Route("GET /status", page.index, "", ANYONE, own=True, transaction=False),
    Route("GET /status/files/{name}", page.asset, "", ANYONE, own=True, transaction=False),
    Route("GET /status/data", overview.show, "status:show", ADMIN, own=True),
    Route("GET /metrics", metrics.scrape, "metrics:show", ADMIN, own=True),
)
