"""The client's transport, against small loopback servers that misbehave on demand."""

import http.server
import json
import os
import socket
import ssl
import subprocess
import threading
from pathlib import Path

import fixtures
import testtools

from storagemig import client as errors
from storagemig import paths
from storagemig.client import Client
from tests import needs

NO_JOBS = (200, {}, b'{"jobs": []}')


class Peer(fixtures.Fixture):
    """Gives its answers in turn, the last one for ever, and records what it is asked."""

    def __init__(self, *answers, tls=None):
        super().__init__()
        self.answers, self.tls, self.requests = list(answers or [NO_JOBS]), tls, []

    def _setUp(self):
        peer = self

        class Handler(http.server.BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def do_GET(self):
                peer.requests.append((self.path, self.headers, self.client_address))
                answer = peer.answers.pop(0) if peer.answers[1:] else peer.answers[0]
                if answer is None:
                    self.close_connection = True
                    return
                status, headers, body = answer
                self.send_response(status)
                for name, value in {**headers, "Content-Length": len(body)}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

            do_DELETE = do_GET

            def log_message(self, *args):
                pass

        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.addCleanup(server.server_close)
        if self.tls:
            server.socket = self.tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        self.addCleanup(server.shutdown)
        self.url = f"http{'s' if self.tls else ''}://127.0.0.1:{server.server_port}"

    @property
    def tokens(self):
        return [headers["X-Auth-Token"] for _, headers, _ in self.requests]


def job(state):
    return 200, {}, json.dumps({"job": {"id": "j", "kind": "k", "state": state}}).encode()


class Case(testtools.TestCase):
    def setUp(self):
        super().setUp()
        for name in list(os.environ):
            if name.startswith("STORAGEMIG_") or name.lower().endswith("_proxy"):
                self.setenv(name, None)
        self.directory = Path(self.useFixture(fixtures.TempDir()).path)
        self.setenv("STORAGEMIG_STATE_DIR", str(self.directory))

    def setenv(self, name, value):
        self.useFixture(fixtures.EnvironmentVariable(name, value))

    def client(self, *args, **kwargs):
        client = Client(*args, **kwargs)
        self.addCleanup(client.close)
        return client


class DiscoveryTest(Case):
    def setUp(self):
        super().setUp()
        self.local = self.useFixture(Peer())
        (self.directory / paths.ENDPOINT_FILE).write_text(self.local.url + "\n")
        (self.directory / paths.TOKEN_FILE).write_text("secret\n")

    def test_finds_the_local_service_and_its_token(self):
        self.client().jobs.list()
        self.client(self.local.url + "/").jobs.list()
        self.assertEqual(["secret", "secret"], self.local.tokens)

    def test_the_local_token_goes_to_no_other_url(self):
        other = self.useFixture(Peer())
        self.client(other.url).jobs.list()
        self.client(other.url, state_dir=self.directory).jobs.list()
        self.setenv("STORAGEMIG_URL", other.url)
        self.client().jobs.list()
        self.assertEqual([None, None, None], other.tokens)

    def test_arguments_beat_the_environment(self):
        other = self.useFixture(Peer())
        self.setenv("STORAGEMIG_URL", other.url)
        self.setenv("STORAGEMIG_TOKEN", "exported")
        self.client().jobs.list()
        self.client(token="typed").jobs.list()
        self.client(state_dir=self.directory).jobs.list()
        self.assertEqual((["exported", "typed"], ["secret"]), (other.tokens, self.local.tokens))

    def test_a_token_saved_on_windows_works(self):
        (self.directory / paths.TOKEN_FILE).write_bytes(b"\xef\xbb\xbfsecret\r\n")
        self.client().jobs.list()
        self.client(token="\ufeffsecret\r").jobs.list()
        self.assertEqual(["secret", "secret"], self.local.tokens)

    def test_without_a_service_the_error_says_how_to_start_one(self):
        error = self.assertRaises(errors.Unreachable, Client, state_dir=self.directory / "none")
        self.assertIn("storagemig serve", str(error))

    def test_malformed_settings_are_refused(self):
        for settings in (
            {"url": "127.0.0.1:8786"},
            {"url": "ftp://127.0.0.1"},
            {"url": "http://127.0.0.1:port"},
            {"url": "http://[::1"},
            {"token": "one\r\nX-Roles: admin"},
            {"ca_file": str(self.directory / "none.pem")},
        ):
            self.assertRaises(errors.ClientError, Client, **settings)


class TransportTest(Case):
    def test_requests_share_one_connection(self):
        peer = self.useFixture(Peer())
        client = self.client(peer.url)
        for _ in range(3):
            client.jobs.list()
        self.assertEqual(1, len({address for _, _, address in peer.requests}))

    def test_a_read_is_repeated_on_a_lost_connection_but_a_change_is_not(self):
        peer = self.useFixture(Peer(None, NO_JOBS, None))
        client = self.client(peer.url)
        self.assertEqual([], client.jobs.list())
        self.assertRaises(errors.Unreachable, client.messages.delete, "m")
        self.assertEqual(3, len(peer.requests))

    def test_a_name_stays_one_segment_of_the_path(self):
        peer = self.useFixture(Peer((202, {}, b"")))
        client = self.client(peer.url)
        for name in ("..", "a/../b", "x?y#z", "50% é"):
            client.shares.delete(name)
        self.assertEqual(
            ["%2E%2E", "a%2F..%2Fb", "x%3Fy%23z", "50%25%20%C3%A9"],
            [path.removeprefix("/shares/") for path, _, _ in peer.requests],
        )

    def test_a_redirect_does_not_carry_the_token_away(self):
        elsewhere = self.useFixture(Peer())
        peer = self.useFixture(Peer((302, {"Location": elsewhere.url}, b"")))
        error = self.assertRaises(errors.ApiError, self.client(peer.url, "secret").jobs.list)
        self.assertIn(elsewhere.url, str(error))
        self.assertEqual([], elsewhere.requests)

    def test_a_proxy_is_used_except_for_loopback(self):
        proxy, peer = self.useFixture(Peer()), self.useFixture(Peer())
        self.setenv("http_proxy", proxy.url)
        self.client(peer.url).jobs.list()
        self.assertEqual((0, 1), (len(proxy.requests), len(peer.requests)))
        self.client("http://storage.invalid").jobs.list()
        self.assertTrue(proxy.requests[0][0].startswith("http://storage.invalid/jobs"))

    def test_tls_trusts_only_the_given_ca(self):
        key, certificate = self.directory / "key.pem", self.directory / "certificate.pem"
        request = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 "
            "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
        )
        subprocess.run(
            [needs.program("openssl"), *request.split(), "-keyout", key, "-out", certificate],
            check=True,
            capture_output=True,
        )
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(certificate, key)
        peer = self.useFixture(Peer(tls=tls))
        self.assertEqual([], self.client(peer.url, ca_file=str(certificate)).jobs.list())
        for ca_file in (None, str(key)):
            untrusting = self.client(peer.url, ca_file=ca_file)
            error = self.assertRaises(errors.ClientError, untrusting.jobs.list)
            self.assertIn("--ca-file", str(error))

    def test_a_closed_port_is_unreachable(self):
        with socket.socket() as deaf:
            deaf.bind(("127.0.0.1", 0))
            client = self.client(f"http://127.0.0.1:{deaf.getsockname()[1]}")
            error = self.assertRaises(errors.Unreachable, client.jobs.list)
        self.assertIn("Connection refused", str(error))

    def test_another_kind_of_server_gives_an_error_of_one_line(self):
        for answer in (
            (200, {}, b"<html>\n</html>"),
            (200, {}, b"[]"),
            (200, {}, b'{"jobs": 3}'),
            (200, {}, b'{"jobs": [{"id": 3}]}'),
            (500, {}, b"<html>\n</html>"),
            (400, {}, b'{"badRequest": {"message": "two\\nlines"}}'),
        ):
            client = self.client(self.useFixture(Peer(answer)).url)
            self.assertNotIn("\n", str(self.assertRaises(errors.ClientError, client.jobs.list)))

    def test_a_wait_outlasts_a_restart(self):
        peer = self.useFixture(Peer(job("running"), None, None, (503, {}, b""), job("succeeded")))
        self.assertEqual("succeeded", self.client(peer.url).jobs.wait("j").state)

    def test_a_wait_ends_at_its_timeout(self):
        client = self.client(self.useFixture(Peer(job("running"))).url)
        self.assertRaises(errors.WaitTimeout, client.jobs.wait, "j", timeout=0)
