"""Configuration and policy files: as people save them, and with the mistakes that people make."""

import importlib.util
import pathlib
import subprocess
import sys

import fixtures
import testtools
import urllib3
from oslo_context.context import RequestContext

from storagemig.api import auth
from storagemig.api.policy import Policy
from storagemig.conf import loading
from storagemig.errors import StartupError
from tests import needs
from tools.compat import processes

CLEAN = """\
[DEFAULT]
enabled_backends = fast
default_share_type = büro

[api]
port = 9000
auth = noauth

[fast]
driver = memory
driver_handles_share_servers = true
"""
SAVED = {
    "with a byte-order mark": CLEAN.encode("utf-8-sig"),
    "as UTF-16": CLEAN.encode("utf-16"),
    "with CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "with CR": CLEAN.replace("\n", "\r").encode(),
    "in upper case": CLEAN.upper().replace("BÜRO", "büro").encode(),
    "indented": CLEAN.replace("\n", " \n\t").encode(),
    "with no-break spaces": CLEAN.replace(" ", "\xa0").encode(),
    "with quotes": CLEAN.replace("9000", '"9000"').replace("memory", "'memory'").encode(),
    "without a last newline": CLEAN.rstrip().encode(),
}
MISTAKES = {
    "[api]\nport = many": "[api] port is not valid",
    "[api]\nport = 70000": "[api] port is not valid",
    "[migration]\nretired_copy_lifetime = 999999999999": "finite number, up to 1,000,000,000",
    "[jobs]\nhistory_days = 9999999": "[jobs] history_days is not valid",
    "[api]\nport =": "[api] port has no value",
    "[api]\nport = 9000 # ours": "a comment needs a line of its own",
    "[DEFAULT]\nstate_dir = /srv ; ours": "state_dir: a comment needs a line of its own",
    "[api]\nprot = 9000": "[api] prot is not an option; did you mean port",
    "[api]\nauth = ldap": "[api] auth is not valid",
    "[apy]\nport = 9000": "[apy] is not a section or a back end; did you mean api",
    "[api\nport = 9000": "line 1: expected [section] or name = value",
    "port = 9000": "line 1: port comes before any [section]",
    "[DEFAULT]\nport = 9000": "[DEFAULT] port is not an option; it belongs in [api]",
    "[DEFAULT]\nstate_dir =": "[DEFAULT] state_dir has no value",
    "[DEFAULT]\nstate_dir = $state_dir": "[DEFAULT] state_dir has a $",
    "[DEFAULT]\ndebug = maybe": "[DEFAULT] debug is not valid",
    "[DEFAULT]\nrpc_response_timeout = soon": "[DEFAULT] rpc_response_timeout is not valid",
    "[DEFAULT]\nservice_down_time = 5": "service_down_time must be more than report_interval",
    "[DEFAULT]\nenabled_backends = x": "[x] driver is not set",
    "[DEFAULT]\nenabled_backends = api": "enabled_backends: the name api is taken",
    "[DEFAULT]\nenabled_backends = x\n[x]\ndriver = zfs": "[x] driver: there is no 'zfs'",
    "[DEFAULT]\nenabled_backends = x\n[x]\ndriver = memory\npool = a": "did you mean pools",
    "[DEFAULT]\nenabled_backends = x\n[x]\ndriver = $y": "[x] driver has a $",
    "[DEFAULT]\nenabled_backends = x, X\n[x]\ndriver = memory": "names x twice",
    "[DEFAULT]\nenabled_backends = x\n[x]\ndriver = rados_sim\nreplication_type = dr": (
        "[x] replication_type is not an option"
    ),
    "[api] # ours": "line 1: a comment needs a line of its own",
    "[jobs]\nlease_time = 1,5": "[jobs] lease_time is not valid",
    "[jobs]\nlease_time = nan": "[jobs] lease_time must be a finite number",
    "[database]\nconnection = mysql://me:pa$word@db/x": "write $$ for a dollar sign",
    "[oslo_policy]\npolicy_fiel = p.yaml": "did you mean policy_file",
    "[oslo_middleware]\nenable_proxy_headers_parsing = maybe": "_headers_parsing is not",
    "[oslo_messaging_rabbit]\nssl = perhaps": "[oslo_messaging_rabbit] ssl is not valid",
}
KEYSTONE = "[keystone_authtoken]\nauth_type = password\n"
KEYSTONE_MISTAKES = {
    "[api]\nauth = keystone": "[keystone_authtoken] auth_type is not set",
    "[keystone_authtoken]\nauth_type = pasword": "auth_type: there is no pasword",
    KEYSTONE + "usernme = x": "did you mean username",
    KEYSTONE + "password = pa$word": "write $$ for a dollar sign",
    KEYSTONE + "username = x": "auth_url",
}
POLICY = '# Only ours.\n"share:create": "role:büro"\n'
POLICY_MISTAKES = {
    '"share:creat": "role:a"': "there is no policy share:creat; did you mean share:create",
    '"context_is_admn": "role:a"': "did you mean context_is_admin",
    '"share:create": "rule:nobody"': "share:create refers to rule:nobody",
    '"share:create": "role:a or"': "the rule of share:create must be like",
    '"share:create": "admin"': "the rule of share:create must be like",
    '"share:create": "project_id:%(project_id)"': "the rule of share:create must be like",
    '"share:create": "rol:a"': "share:create checks rol, which is none of role, rule",
    '"share:create": “role:a”': "share:create checks “role",
    '"share:create": "role:a"\n"share:create": "@"': "share:create has two rules",
    '"share:create": true': "the rule of share:create must be a string",
    '"share:create": "rule:share:create"': "refer to each other",
    '"share:create" "role:a"': "is not valid",
    "- share:create": "expected lines",
}


class FileTest(testtools.TestCase):
    def setUp(self):
        super().setUp()
        self.directory = pathlib.Path(self.useFixture(fixtures.TempDir()).path)
        self.path = self.directory / "storagemig.conf"

    def load(self, content):
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        return loading.load([self.path])

    def assert_stops(self, words, start, content):
        error = self.assertRaises(StartupError, start, content)
        self.assertIn(words, str(error), content)


class ConfigurationTest(FileTest):
    def test_a_file_means_the_same_however_it_was_saved(self):
        for how, content in SAVED.items():
            conf = self.load(content)
            [backend] = loading.backends(conf)
            read = conf.api.port, conf.api.auth, conf.default_share_type
            self.assertEqual((9000, "noauth", "büro"), read, how)
            self.assertIs(True, backend.options.driver_handles_share_servers, how)

    def test_the_state_directory_may_be_under_home(self):
        conf = self.load("[DEFAULT]\nstate_dir = ~/a$$b")
        self.assertEqual(str(pathlib.Path.home() / "a$b"), conf.state_dir)

    def test_a_legacy_code_page_is_refused_with_its_line(self):
        self.assert_stops("line 3, is not UTF-8", self.load, CLEAN.encode("cp1252"))

    def test_a_mistake_is_named(self):
        for content, words in MISTAKES.items():
            self.assert_stops(words, self.load, content)

    def test_a_mistake_about_keystone_is_named(self):
        needs.need(importlib.util.find_spec("keystonemiddleware"), "the keystone extra")
        for content, words in KEYSTONE_MISTAKES.items():
            self.assert_stops(
                words, lambda one: auth.behind_keystone(None, self.load(one)), content
            )

    def test_serve_stops_with_one_line(self):
        self.path.write_text("[api]\nthreads = 0")
        command = [sys.executable, "-m", "storagemig.cmd.main", "serve", "--port", "0"]
        command += ["--state-dir", self.directory, "--config-file", self.path]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        self.assertEqual(1, done.returncode)
        self.assertRegex(done.stderr, r"\Astoragemig serve: \[api\] threads is not valid: .*\n\Z")

    def test_back_ends_that_the_file_describes_replace_the_built_in_ones(self):
        with processes.serve(
            self.directory, {"fast": {"driver": "memory"}}, "--auth", "noauth"
        ) as url:
            answer = urllib3.request(
                "GET", f"{url}/services", headers={"X-Auth-Token": "admin:admin"}
            )
        self.assertEqual(
            ["local", "local@fast"], [one["host"] for one in answer.json()["services"]]
        )


class PolicyFileTest(FileTest):
    def policy(self, content):
        raw = content.encode() if isinstance(content, str) else content
        (self.directory / "policy.yaml").write_bytes(raw)
        return Policy(self.load(""))

    def test_a_file_means_the_same_however_it_was_saved(self):
        for content in (
            POLICY,
            POLICY.encode("utf-8-sig"),
            POLICY.encode("utf-16"),
            POLICY.replace("role:", "Role:"),
            POLICY.replace("\n", "\r\n"),
            '{\n\t"share:create": "role:büro"\n}',
            '"ours": "role:büro"\n"share:create": "rule:ours"',
        ):
            policy = self.policy(content)
            for role, allowed in ("büro", True), ("member", False):
                caller = RequestContext(roles=[role], project_id="web", overwrite=False)
                self.assertEqual(allowed, policy.allows("share:create", caller), content)

    def test_a_mistake_is_named(self):
        for content, words in POLICY_MISTAKES.items():
            self.assert_stops(words, self.policy, content)

    def test_a_file_that_is_named_must_exist(self):
        conf = self.load("[oslo_policy]\npolicy_file = ours.yaml")
        self.assert_stops("ours.yaml: No such file", Policy, conf)
