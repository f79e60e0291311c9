"""The stated limits and hostile input, over real HTTP."""

import contextlib
import http.client
import json
import urllib.parse

from tests.functional.cloud import ADMIN, CloudTest

MAX_BODY = 114688


def network(**fields):
    return json.dumps({"share_network": fields}).encode()


def nested(depth):
    """A valid request whose body is this many levels deep."""
    return b'{"share_network": {"ignored": ' + b"[" * (depth - 2) + b"]" * (depth - 2) + b"}}"


class LimitsTest(CloudTest):
    only = ("alpha",)
    config = {"api": {"max_page_size": 2}}

    def send(self, method, path, body=None, **headers):
        address = urllib.parse.urlsplit(self.cloud.url).netloc
        with contextlib.closing(http.client.HTTPConnection(address, timeout=30)) as connection:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request(method, path, body, {"X-Auth-Token": ADMIN, **named})
            response = connection.getresponse()
            return response.status, json.loads(response.read())

    def assert_accepted(self, body, **headers):
        status, answer = self.send("POST", "/share-networks", body, **headers)
        self.assertEqual(200, status, answer)
        return answer["share_network"]

    def assert_refused(self, expected, words, body=None, path="/share-networks", **headers):
        status, answer = self.send("GET" if body is None else "POST", path, body, **headers)
        self.assertEqual(expected, status, answer)
        [fault] = answer.values()
        self.assertIn(words, fault["message"])
        self.assertTrue(fault["message"].isprintable(), fault)
        self.assertLess(len(fault["message"]), 1100)

    def test_each_limit_is_reached_and_not_passed(self):
        self.assert_accepted(network().ljust(MAX_BODY))
        self.assert_refused(413, str(MAX_BODY), network().ljust(MAX_BODY + 1))
        self.assert_accepted(iter([network()]))
        self.assert_refused(413, str(MAX_BODY), iter([network().ljust(MAX_BODY + 1)]))
        self.assert_accepted(nested(16))
        self.assert_refused(400, "16 deep", nested(17))
        self.assert_refused(400, "16 deep", nested(50_000))
        self.assertEqual("😀" * 255, self.assert_accepted(network(name="😀" * 255))["name"])
        self.assert_refused(400, "share_network.name", network(name="x" * 256))
        self.assert_refused(413, "8192", path="/shares/" + "x" * 8192)
        self.assert_refused(400, "64 fields", path="/shares?" + "a=1&" * 65)
        _, page = self.send("GET", "/share-networks?limit=1000")
        self.assertEqual(2, len(page["share_networks"]))
        self.assertIn("offset=2", page["share_networks_links"][0]["href"])

    def test_a_large_body_is_refused_before_it_is_sent(self):
        self.assert_refused(413, str(MAX_BODY), b"", Content_Length=str(10**12))

    def test_what_cannot_be_stored_is_refused_in_one_short_line(self):
        for body in (
            b"",
            b"[]",
            b"\xff",
            b'{"share_network": {"name": "\\u0000"}}',
            b'{"share_network": {"name": "\\ud800"}}',
            b'{"share_network": {"name": 1e999}}',
            b'{"share_network": {"name": NaN}}',
            b'{"share_network": {"name": ' + b"9" * 5000 + b"}}",
        ):
            self.assert_refused(400, "body", body)
        self.assert_refused(400, "UTF-8", path="/shares/%ff")
        self.assert_refused(400, "NUL", path="/shares?name=%00")
        self.assert_refused(400, "metadata must be", path="/shares?metadata=" + "(" * 5000)
        self.assert_refused(400, "created_since", path="/shares?created_since=yesterday")
        self.assert_refused(404, r"a\nb", path="/shares/a%0Ab")
        self.assert_refused(404, "could not be found", path="/shares/" + "x" * 8000)
        self.assert_refused(401, "X-Auth-Token", X_Auth_Token="\xff\x7f")

    def test_a_body_is_read_as_editors_save_it(self):
        text = '{\r\n\t"share_network": {"name": "büro"}\r\n}\r\n'
        for encoding in "utf-8", "utf-8-sig", "utf-16":
            self.assertEqual("büro", self.assert_accepted(text.encode(encoding))["name"])

    def test_a_name_stays_text_in_a_path(self):
        for name in "a/b", "..", "%2F", "x.json", "a b+c?d#e":
            made = self.assert_accepted(network(name=name))
            _, found = self.send("GET", "/share-networks/" + urllib.parse.quote(name, safe=""))
            self.assertEqual(made["id"], found["share_network"]["id"])

    def test_a_body_that_was_refused_unread_ends_its_connection(self):
        def keeps_connection(path, body, **headers):
            address = urllib.parse.urlsplit(self.cloud.url).netloc
            with contextlib.closing(http.client.HTTPConnection(address, timeout=30)) as connection:
                connection.request("POST", path, body, {"X-Auth-Token": ADMIN, **headers})
                return not connection.getresponse().will_close

        chunked = {"Transfer-Encoding": "chunked"}
        chunks = b"%x\r\n%s\r\n0\r\n\r\n" % (len(network()), network())
        self.assertTrue(keeps_connection("/share-networks", chunks, **chunked))
        self.assertTrue(keeps_connection("/nothing", network()))
        self.assertFalse(keeps_connection("/nothing", chunks, **chunked))
        self.assertFalse(keeps_connection("/nothing", None, **{"Content-Length": str(10**10)}))
