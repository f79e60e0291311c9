"""The service behind a real Keystone."""

import pathlib
import socket

import fixtures
import testtools
import urllib3

from tools.compat import keystone, processes


class KeystoneTest(testtools.TestCase):
    def setUp(self):
        super().setUp()
        directory = pathlib.Path(self.useFixture(fixtures.TempDir()).path)
        self.keystone = self.enterContext(keystone.running(directory))
        sections = {"api": {"auth": "keystone"}, "keystone_authtoken": self.keystone.authtoken}
        self.url = self.enterContext(processes.serve(directory, sections))

    def send(self, token, method, path, body=None, **headers):
        headers |= {"X-Auth-Token": token} if token else {}
        return urllib3.request(method, self.url + path, json=body, headers=headers, timeout=120)

    def token(self, user, project_id, project, role):
        self.keystone.add_user(user, project_id, role)
        return self.keystone.token(user, project)

    def test_each_role_can_do_what_it_should_and_no_more(self):
        web, other = (self.keystone.create("project", name=name) for name in ("web", "other"))
        member = self.token("alice", web, "web", "member")
        made = self.send(member, "POST", f"/v2/{web}/share-networks", {"share_network": {}}).json()
        self.assertEqual(web, made["share_network"]["project_id"])
        path = f"/share-networks/{made['share_network']['id']}"
        expected = {
            # Reading the project's network, changing it, and listing the services.
            "admin": (self.keystone.token("admin", "admin"), [200, 200, 200]),
            "member": (member, [200, 200, 403]),
            "reader": (self.token("bob", web, "web", "reader"), [200, 403, 403]),
            "another project": (self.token("eve", other, "other", "member"), [404, 404, 403]),
            "unscoped": (self.keystone.token("alice", None), [403, 403, 403]),
            "forged": (member[:-20] + "A" * 20, [401, 401, 401]),
            "none": (None, [401, 401, 401]),
        }
        claims = {"X-Roles": "admin", "X-Project-Id": web, "X-Identity-Status": "Confirmed"}
        for who, (token, statuses) in expected.items():
            replies = [
                self.send(token, "GET", path, **claims),
                self.send(token, "PUT", path, {"share_network": {"name": who}}, **claims),
                self.send(token, "GET", "/services", **claims),
            ]
            self.assertEqual(statuses, [reply.status for reply in replies], who)
        self.assertIn(self.keystone.url, str(self.send(None, "GET", path).headers))
        self.assertEqual(200, self.send(None, "GET", "/healthcheck").status)
        self.assertEqual(300, self.send(None, "GET", "/").status)

    def assert_unavailable(self, remedy, authtoken):
        directory = pathlib.Path(self.useFixture(fixtures.TempDir()).path)
        sections = {"api": {"auth": "keystone"}, "keystone_authtoken": authtoken}
        with processes.serve(directory, sections) as self.url:
            reply = self.send(self.keystone.token("admin", "admin"), "GET", "/shares")
            self.assertEqual(503, reply.status, reply.data)
            self.assertIn(remedy, reply.json()["serviceUnavailable"]["message"])
            self.assertEqual(200, self.send(None, "GET", "/healthcheck").status)

    def test_a_keystone_that_is_out_of_reach_is_not_blamed_on_the_token(self):
        working = self.keystone.authtoken
        self.assert_unavailable("[keystone_authtoken] interface", working | {"interface": "admin"})
        with socket.socket() as deaf:
            deaf.bind(("127.0.0.1", 0))
            nowhere = f"http://127.0.0.1:{deaf.getsockname()[1]}/v3"
            self.assert_unavailable("try again", working | {"auth_url": nowhere})
