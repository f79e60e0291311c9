"""Version discovery and the health check."""

import webob

from storagemig.api.call import Call, Json
from storagemig.api.vocabulary import NEWEST_MINOR
from storagemig.db import services


def versions(call: Call) -> Json:
    version = {
        "id": "v2.0",
        "status": "CURRENT",
        "min_version": "2.0",
        "version": f"2.{NEWEST_MINOR}",
        "updated": "2015-08-27T11:33:21Z",
        "links": [{"rel": "self", "href": f"{call.request.application_url}/v2/"}],
        "media-types": [
            {"base": "application/json", "type": "application/vnd.openstack.share+json;version=1"}
        ],
    }
    return {"versions": [version]}


def redirect_to_v2(call: Call) -> webob.Response:
    return webob.Response(status=302, location=f"{call.request.application_url}/v2/")


def health(call: Call) -> Json:
    """Answers if the database does. ``storagemig serve`` listens only once its back ends are up."""
    services.find(call.session, call.conf.host)
    return {"status": "ok"}
