import http.client
import urllib.parse

from storagemig.api.routes import OBJECT_POOLS
from storagemig.client import Client
from storagemig.client.errors import OverLimit
from storagemig.drivers import placement
from tests.functional.object_pools import ERASURE, REPLICATED, PoolTest, path

AWKWARD_NAMES = (
    *("a/b", "a%2Fb", "a//b", "/", "/a", "a/", ".", "..", "../..", "a/../b", "a.json", "a.html"),
    *("action", "objects", "a b", "a+b", "?a=b", "#", "%", "\n", "\\", "é", "e\u0301", "🪣", "A"),
)
MIB = 1 << 20


class LifecycleTest(PoolTest):
    def test_a_pool_shows_its_layout_and_counts_and_that_it_is_volatile(self):
        self.create("a", layout=ERASURE, pg_num=5)
        self.put("a", 3, size=100)
        wanted = {"layout": ERASURE, "pg_num": 5, "object_count": 3, "bytes_used": 300}
        wanted |= {"volatile": True, "migrated_to": None, "host": "local@objects"}
        self.assertEqual(wanted, {key: self.shown("a")[key] for key in wanted})

    def test_a_pool_needs_only_a_name(self):
        pool = self.request_pool("a").value
        self.assertEqual(({"type": "replicated", "size": 3}, 16), (pool["layout"], pool["pg_num"]))

    def test_a_deleted_pool_frees_its_name_and_leaves_no_object(self):
        self.create("a")
        self.put("a", 2)
        self.request_pool("a", expect=409)
        self.api.delete(path("a"))
        self.api.wait_gone(path("a"))
        self.create("a")
        self.assertEqual([], self.listed("a"))

    def test_a_bad_request_names_its_cause_and_leaves_nothing(self):
        for cause, fields in (
            ("pg_num", {"pg_num": 0}),
            ("pg_num", {"pg_num": True}),
            ("pg_num of at most", {"pg_num": 4096}),
            ("type", {"layout": {"type": "striped"}}),
            ("needs k data shards", {"layout": {"type": "erasure", "k": 4}}),
            ("not k or m", {"layout": {**REPLICATED, "k": 4}}),
            ("has 12 OSDs", {"layout": {"type": "erasure", "k": 12, "m": 2}}),
            ("give migrate_from", {"objects_per_second": 5}),
            ("could not be found", {"migrate_from": "missing"}),
            ("serves no object pools", {"host": "local@alpha"}),
            ("migrate-from", {"migrate-from": "a"}),
        ):
            self.assertIn(cause, self.request_pool("a", expect=400, **fields).message)
        for name in ("", "a/b", ".mgr", "a\n", "a" * 201):
            self.request_pool(name, expect=400)
        self.assertEqual([], self.api.get("/object-pools").value)

    def test_splits_and_merges_keep_every_object(self):
        self.create("a")
        objects = self.put("a", 12)
        for pg_num in (11, 2):
            self.act("a", "set_pg_num", pg_num=pg_num)
            self.assertEqual(pg_num, self.shown("a")["pg_num"])
            self.assert_serves("a", objects)
        self.act("a", "set_pg_num", 400, pg_num=4096)

    def test_a_pool_whose_manager_is_down_can_be_seen_but_not_used(self):
        self.create("a")
        self.cloud.restart(only=("alpha",))
        self.assertIsNone(self.shown("a")["object_count"])
        self.assertIn("local@objects", self.api.get(path("a", "x"), expect=503).message)

    def test_a_restart_empties_the_pools_and_says_so(self):
        pool = self.create("a")
        self.put("a", 2)
        self.cloud.restart()
        self.assertEqual(
            ("available", 0), (self.shown("a")["status"], self.shown("a")["object_count"])
        )
        [message] = self.api.messages(pool["id"])
        self.assertIn("is volatile, and is empty", message)
        self.assert_serves("a", self.put("a", 1))


class ObjectTest(PoolTest):
    config = {"objects": {"max_object_mb": 1, "memory_limit_mb": 5}}

    def setUp(self):
        super().setUp()
        self.create("a")

    def client(self):
        client = Client(self.cloud.url, self.cloud.token)
        self.addCleanup(client.close)
        return client.object_pools

    def test_any_name_is_its_own_object_over_http(self):
        pools = self.client()
        for name in AWKWARD_NAMES:
            pools.put_object("a", name, name.encode())
        for name in AWKWARD_NAMES:
            self.assertEqual(name.encode(), pools.get_object("a", name))
        listed = [found.name for found in pools.objects("a", page_size=2)]
        self.assertEqual(sorted(AWKWARD_NAMES, key=placement.listing_key), listed)
        for name in AWKWARD_NAMES:
            pools.delete_object("a", name)
        self.assertEqual([], self.listed("a"))

    def test_slashes_and_dots_need_no_encoding(self):
        connection = http.client.HTTPConnection(urllib.parse.urlsplit(self.cloud.url).netloc)
        self.addCleanup(connection.close)
        url, headers = f"{path('a')}/objects/x/../y//z.json", {"X-Auth-Token": self.cloud.token}
        connection.request("PUT", url, iter([b"in ", b"chunks"]), headers)
        self.assertEqual(200, connection.getresponse().status)
        self.assert_serves("a", {"x/../y//z.json": b"in chunks"})

    def test_an_empty_object_differs_from_a_missing_one(self):
        self.api.put(path("a", "empty"), b"")
        self.assertEqual(b"", self.api.get(path("a", "empty"), expect=200).raw)
        self.api.delete(path("a", "empty"))
        self.api.get(path("a", "empty"), expect=404)
        self.api.delete(path("a", "empty"), expect=404)

    def test_a_change_to_a_snapshot_does_not_reach_the_live_object(self):
        self.create("p")
        self.api.put(path("p", "k"), b"live")
        self.act("p", "snapshot", name="2030")
        self.api.put(f"{path('p', 'k')}?snapshot=2030", b"other", 400)
        self.api.delete(f"{path('p', 'k')}?snapshot=2030", expect=400)
        for query in "", "?snapshot=2030":
            self.assertEqual(b"live", self.api.get(path("p", "k") + query).raw)

    def test_a_full_page_links_to_the_next(self):
        self.create("p")
        objects, names, url = self.put("p", 5), [], f"{path('p')}/objects?limit=2"
        while url:
            page = self.api.get(url).json
            names += [each["name"] for each in page["objects"]]
            url = page.get("objects_links", [{}])[0].get("href")
        self.assertEqual(sorted(objects), sorted(names))
        self.api.get(f"{path('p')}/objects?offset=2", expect=400)

    def test_a_snapshot_keeps_what_was_there(self):
        self.api.put(path("a", "x"), b"old")
        self.act("a", "snapshot", name="s 1")
        self.act("a", "snapshot", 409, name="s 1")
        self.api.put(path("a", "x"), b"new")
        self.api.put(path("a", "later"), b"new")
        self.assertEqual(["s 1"], self.shown("a")["snapshots"])
        self.assertEqual(b"old", self.api.get(path("a", "x") + "?snapshot=s%201").raw)
        self.api.get(path("a", "later") + "?snapshot=s%201", expect=404)
        self.act("a", "delete_snapshot", name="s 1")
        self.api.get(path("a", "x") + "?snapshot=s%201", expect=404)

    def test_an_object_or_a_pool_past_its_limit_is_refused_and_nothing_is_lost(self):
        pools = self.client()
        pools.put_object("a", "x", bytes(MIB))
        for size in (MIB + 1, 8 * MIB):
            error = self.assertRaises(OverLimit, pools.put_object, "a", "x", bytes(size))
            self.assertIn("at most 1,048,576 bytes", str(error))
        pools.put_object("a", "y", bytes(MIB))
        error = self.assertRaises(OverLimit, pools.put_object, "a", "z", bytes(MIB))
        self.assertIn("memory_limit_mb", str(error))
        self.assert_serves("a", {"x": bytes(MIB), "y": bytes(MIB)})


class ProjectTest(PoolTest):
    def setUp(self):
        super().setUp()
        self.admin, self.api = self.api, self.api.as_user("ann:red")
        self.other = self.api.as_user("bob:blue")

    def test_no_route_reaches_another_projects_pool(self):
        pool = self.create("a")
        objects = self.put("a", 1)
        arguments = {"name": "s", "pg_num": 8, "objects_per_second": 1}
        for route in (route for route in OBJECT_POOLS if "{id}" in route.path):
            for reference in (pool["id"], "a"):
                url = route.path.replace("{id}", reference).replace("{name*}", "object-0")
                needed = {key: arguments[key] for key in (route.body or {}).get("required", ())}
                expect = 403 if route.action == "unmanage" else 404
                self.other.request(route.method, url, {route.action or "": needed}, expect)
        body = {"object_pool": {"name": "b", "migrate_from": pool["id"]}}
        self.other.post("/object-pools", body, expect=400)
        self.assertEqual([], self.other.get("/object-pools?all_tenants=1").value)
        self.assert_serves("a", objects)

    def test_two_projects_can_use_one_name(self):
        self.create("a")
        red, ann = self.put("a", 1), self.api
        self.api = self.other
        self.create("a")
        self.assert_serves("a", self.put("a", 2))
        self.api = ann
        self.assert_serves("a", red)

    def test_only_administrators_see_or_choose_back_ends(self):
        pool = self.create("a")
        self.assertIsNone(pool["host"])
        self.request_pool("b", expect=403, host="local@objects")
        body = {"object_pool": {"host": "local@objects", "native_name": "b"}}
        self.api.post("/object-pools/manage", body, expect=403)
        self.admin.post("/object-pools/manage", body, expect=409)

    def test_a_migration_by_an_administrator_stays_in_the_owners_project(self):
        pool = self.create("a")
        self.admin.post("/object-pools", {"object_pool": {"name": "b", "migrate_from": pool["id"]}})
        self.api.wait(path("b"), status="available", project_id="red")
