"""Schemathesis, on the service's own OpenAPI description: no request may get a 5xx.

STORAGEMIG_TEST_DATABASE names a MariaDB or PostgreSQL server to use in place of SQLite, and
STORAGEMIG_FUZZ_SEED gives another seed.
"""

import json
import os
import pathlib
import re
import subprocess
import types
import urllib.parse

import fixtures
import testtools
import webob.client

from tests.functional import databases, estate
from tests.functional.cloud import ADMIN, Api
from tools.compat import installs, processes

SEED = os.environ.get("STORAGEMIG_FUZZ_SEED", "1")
SETTINGS = """\
[generation]
max-examples = {examples}
database = "none"

[[operations]]
include-path-regex = "/action$"
generation.max-examples = {examples}0
"""
DESTRUCTIVE = re.compile("delete|unmanage|disable|evacuations$|mark_down")


class SchemathesisTest(testtools.TestCase):
    def setUp(self):
        super().setUp()
        self.directory = pathlib.Path(self.useFixture(fixtures.TempDir()).path)
        database = {"sqlite_synchronous": False}
        if databases.SERVER:
            database["connection"] = self.useFixture(databases.Empty()).url
        sections = {**estate.CONFIG, "database": database}
        self.url = self.enterContext(processes.serve(self.directory, sections, "--auth", "noauth"))
        self.api = Api(types.SimpleNamespace(app=self.forward, describe_jobs=list))
        self.estate = estate.Estate(self.api)

    def forward(self, environ, start_response):
        address = urllib.parse.urlsplit(self.url)
        environ.update(
            HTTP_HOST=address.netloc, SERVER_NAME=address.hostname, SERVER_PORT=str(address.port)
        )
        return webob.client.send_request_app(environ, start_response)

    def test_no_request_gets_a_server_error(self):
        self.fuzz(self.api, "", examples=8, destructive=False)
        self.fuzz(self.api.v2(), "/v2", examples=3, destructive=False)
        self.fuzz(self.api, "", examples=3, destructive=True)
        log = (self.directory / "serve.log").read_text()
        self.assertNotIn("Traceback", log)
        accepted = re.findall(r"POST '\S+/action' 20[02]", log)
        self.assertGreater(len(accepted), 20, "the requests did not reach real resources")

    def fuzz(self, api, prefix, examples, destructive):
        description = self.aimed(api.get("/openapi.json").json, destructive)
        (self.directory / "openapi.json").write_text(json.dumps(description))
        (self.directory / "schemathesis.toml").write_text(SETTINGS.format(examples=examples))
        command = [installs.schemathesis() / "st", "run", "openapi.json", "--seed", SEED]
        command += ["--url", self.url + prefix, "--header", f"X-Auth-Token: {ADMIN}"]
        command += ["--checks", "not_a_server_error", "--phases", "fuzzing", "--mode", "all"]
        command += ["--suppress-health-check", "all", "--warnings", "off", "--no-shrink"]
        command += ["--generation-with-security-parameters", "false", "--request-timeout", "120"]
        done = subprocess.run(
            command, cwd=self.directory, env=installs.environment(), capture_output=True, text=True
        )
        print(*re.findall(r"Tested: \d+|\d+ generated.*", done.stdout))
        self.assertEqual(0, done.returncode, done.stdout[-8000:] + done.stderr[-2000:])

    def aimed(self, description, destructive):
        """Offer the ids of real resources, or nearly every request would end at a 404.

        What destroys them runs apart, and last.
        """
        for path, operations in description["paths"].items():
            values = self.estate.values_for(path)
            for method, operation in list(operations.items()):
                for parameter in operation["parameters"]:
                    if parameter["in"] == "path":
                        parameter["schema"] = {"enum": [values[parameter["name"]]]}
                content = operation.get("requestBody", {}).get("content", {})
                body = content.get("application/json", {}).get("schema", {})
                offer(body, values)
                if "oneOf" in body:
                    body["oneOf"] = [
                        one
                        for one in body["oneOf"]
                        if bool(DESTRUCTIVE.search(one["title"])) == destructive
                    ]
                    is_kept = bool(body["oneOf"])
                else:
                    is_kept = bool(DESTRUCTIVE.search(f"{method} {path}")) == destructive
                if not is_kept:
                    del operations[method]
        return description


def offer(schema, values):
    for one in schema.get("oneOf", ()):
        offer(one, values)
    for name, field in schema.get("properties", {}).items():
        offer(field, values)
        if name in values and name != "name":
            schema["properties"][name] = {"anyOf": [{"const": values[name]}, field]}
