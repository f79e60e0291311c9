"""Every route, in both vocabularies: with no token, as a reader, and as another project."""

import json
import re

import testtools

from storagemig.api import policy
from storagemig.api.app import make_app
from storagemig.api.routes import ROUTES
from storagemig.api.routing import ADMIN, ANYONE, MEMBER, READER
from storagemig.api.schemas.parts import Body
from storagemig.api.vocabulary import NEWEST_MINOR
from tests.functional.cloud import CloudTest
from tests.functional.estate import CONFIG, OWNER, Estate

PUBLIC = {
    "GET /",
    "GET /v2",
    "GET /v2/versions",
    "GET /healthcheck",
    "GET /openapi.json",
    "GET /status",
    "GET /status/files/{name}",
}
ACTIONS_THAT_ONLY_READ = {"access_list", "os-access_list", "migration_get_progress"}
OF_THE_WHOLE_CLOUD = {"types", "nodes"}
GUARDED = [route for route in ROUTES if route.request not in PUBLIC]


class PolicyTableTest(testtools.TestCase):
    def test_only_the_listed_routes_need_no_token(self):
        self.assertEqual(PUBLIC, {route.request for route in ROUTES if route.who == ANYONE})

    def test_every_other_route_has_a_policy_with_one_default(self):
        names = [rule.name for rule in policy.list_rules()]
        for route in GUARDED:
            self.assertRegex(route.policy, r"^\w+:\S+$", route.request)
            self.assertIn(route.who, (ADMIN, MEMBER, READER), route.request)
            self.assertEqual(1, names.count(route.policy), route.request)

    def test_no_route_that_changes_anything_is_open_to_readers(self):
        for route in GUARDED:
            if route.who == READER and route.method != "GET":
                self.assertIn(route.action, ACTIONS_THAT_ONLY_READ, route.request)


class WalkTest(CloudTest):
    """A route with a new collection or parameter fails here until ``Estate`` has one."""

    only = None
    config = CONFIG

    def setUp(self):
        super().setUp()
        self.estate = Estate(self.api)
        self.cloud.settle()
        self.before = self.everything()

    def everything(self):
        shown = {name: self.api.get(f"/{name}/{one}").json for name, one in self.estate.ids.items()}
        # These change by themselves.
        del shown["nodes"]
        for field in "last_synced_at", "lag_seconds", "updated_at":
            del shown["share-replicas"]["share_replica"][field]
        return {**shown, "its jobs": self.api.get("/jobs?project_id=web").json}

    def walk(self, token):
        for route in GUARDED:
            api = self.api.as_user(token)
            for one in [api] if route.own else [api, api.v2(f"2.{min(route.until, NEWEST_MINOR)}")]:
                yield route, one.request(route.method, self.path(route), self.body(route), any)

    def path(self, route):
        values = self.estate.values_for(route.path)
        path = re.sub(r"{(\w+)\*?}", lambda match: values[match[1]], route.path)
        if route.path == "/share-access-rules":
            return f"{path}?share_id={values['share_id']}"
        return f"{path}?all_tenants=1&project_id=web" if route.query else path

    def body(self, route):
        if route.action:
            return {route.action: self.example(route.body or {"type": "object"})}
        if isinstance(route.body, Body):
            example = self.example(route.body.schema)
            return {route.body.wrappers[0]: example} if route.body.wrappers else example
        return b"overwritten" if route.raw else None

    def example(self, schema, name=None):
        """A valid value, which names the estate's resources wherever it can."""
        if name in self.estate.values:
            return self.estate.values[name]
        if "enum" in schema:
            return schema["enum"][0]
        if "object" not in schema["type"]:
            simple = {"string": "text", "integer": 2, "number": 2, "boolean": True}
            return next(value for kind, value in simple.items() if kind in schema["type"])
        if not (known := schema.get("properties")):
            return {"key": "changed"} if schema.get("additionalProperties") else {}
        names = [
            key for key in known if key in schema.get("required", ()) or key in self.estate.values
        ]
        names = names or list(known)[: schema.get("minProperties", 0)]
        return {key: self.example(known[key], key) for key in names}

    def test_nobody_gets_more_than_is_theirs(self):
        for route, reply in self.walk(None):
            self.assertEqual(401, reply.status, route.request)
        for route, reply in self.walk(f"{OWNER}:reader"):
            if route.who != READER:
                self.assertEqual(403, reply.status, route.request)
            elif route.action != "migration_get_progress":  # which needs a migration
                self.assertEqual(200, reply.status, f"{route.request}: {reply.raw}")
        for route, reply in self.walk("eve:other"):
            if route.who == ADMIN:
                self.assertEqual(403, reply.status, route.request)
            else:
                self.assert_kept_out(route, reply)
        self.assert_unchanged()

    def test_a_policy_that_opens_a_route_to_members_does_not_open_other_projects(self):
        opened = {
            route.policy: "role:member"
            for route in GUARDED
            if "{id}" in route.path and route.path.split("/")[1] not in OF_THE_WHOLE_CLOUD
        }
        path = self.cloud.directory / "open.yaml"
        path.write_text(json.dumps(opened))
        self.cloud.conf.set_override("policy_file", str(path), group="oslo_policy")
        self.cloud.app = make_app(self.cloud.runtime)
        for route, reply in self.walk("eve:other"):
            if route.policy in opened:
                self.assert_kept_out(route, reply)
        self.assert_unchanged()

    def assert_unchanged(self):
        for name, shown in self.everything().items():
            self.assertEqual(self.before[name], shown, name)

    def assert_kept_out(self, route, reply):
        collection, said = route.path.split("/")[1], f"{route.request}: {reply.raw}"
        if collection in OF_THE_WHOLE_CLOUD:
            self.assertEqual("GET", route.method, said)
        elif "quota-sets" in collection:
            self.assertEqual(403, reply.status, said)
        elif reply.status >= 400:
            self.assertIn(reply.status, (400, 404), said)
            self.assertIn("could not be found", reply.message, said)
        else:
            self.assertNotIn("{id}", route.path, said)
            for name, one in self.estate.ids.items():
                if name not in OF_THE_WHOLE_CLOUD | {"quota-sets"}:
                    self.assertNotIn(one.encode(), reply.raw, said)
