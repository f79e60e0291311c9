"""The OpenAPI description and the route reference say what the service does."""

import re

import fastjsonschema
import testtools

from storagemig.api import parsing
from storagemig.api.routes import ROUTES
from storagemig.api.schemas import parts
from storagemig.conf import loading
from tests.functional.cloud import CloudTest
from tools import api_reference


def requests_in(description):
    found = set()
    for path, operations in description["paths"].items():
        for method, operation in operations.items():
            actions = [one["title"] for one in body_of(operation).get("oneOf", ())]
            found |= {f"{method.upper()} {path} {action}".strip() for action in actions or [""]}
    return found


def body_of(operation):
    content = operation.get("requestBody", {}).get("content", {})
    return content.get("application/json", {}).get("schema", {})


class OpenApiTest(CloudTest):
    only = ("alpha",)

    def test_it_describes_the_routes_of_the_vocabulary_and_version_asked_for(self):
        root = self.api.as_user(None).get("/openapi.json").json
        served = {one.request.replace("*", "") for one in ROUTES if not one.path.startswith("/v2")}
        self.assertEqual(served, requests_in(root))
        old, new = (
            requests_in(self.api.v2(one).get("/openapi.json").json) for one in ("2.6", "2.75")
        )
        self.assertIn("POST /shares/{id}/action os-extend", old - new)
        self.assertIn("POST /shares/{id}/action revert", new - old)
        self.assertNotIn("GET /jobs", new)

        validate = fastjsonschema.compile(body_of(root["paths"]["/share-networks"]["post"]))
        longest, too_long = ({"share_network": {"name": "x" * size}} for size in (255, 256))
        self.api.post("/share-networks", validate(longest))
        self.assertRaises(fastjsonschema.JsonSchemaValueException, validate, too_long)
        self.api.post("/share-networks", too_long, expect=400)


class ReferenceTest(testtools.TestCase):
    def test_the_reference_is_current(self):
        is_current = api_reference.PAGE.read_text() == api_reference.current()
        self.assertTrue(is_current, "run python -m tools.api_reference")

    def test_the_page_states_the_real_limits(self):
        api, page = loading.load().api, api_reference.PAGE.read_text()
        stated = dict(re.findall(r"^\| ([^|]+) \| ([\d,]+) ", page, re.MULTILINE))
        for name, limit in {
            "JSON body": api.max_body_size,
            "Nesting": parsing.MAX_NESTING,
            "Name, description or key": parts.MAX_NAME,
            "Page": api.max_page_size,
            "URL": parsing.MAX_URL,
            "Query": parsing.MAX_QUERY_FIELDS,
        }.items():
            self.assertEqual(f"{limit:,}", stated[name], name)
