"""Runs each file of gabbits/ against a cloud of its own.

A file named v2-* or root-* spells out its URLs. Any other runs twice: at the root, and under /v2
at the newest microversion.
"""

import functools
import pathlib
import unittest

import fixtures
import jsonpath_ng.ext
from gabbi import handlers, suitemaker, utils

from tests.functional.cloud import CloudTest

GABBITS = pathlib.Path(__file__).with_name("gabbits")
_parse = functools.cache(jsonpath_ng.ext.parse)  # which builds its grammar anew for every path


def at_root(app):
    return app


def under_v2(app):
    def prefixed(environ, start_response):
        environ["PATH_INFO"] = "/v2" + environ["PATH_INFO"].removeprefix("/v2")
        environ["HTTP_X_OPENSTACK_MANILA_API_VERSION"] = "2.75"
        environ["HTTP_X_OPENSTACK_MANILA_API_EXPERIMENTAL"] = "True"
        return app(environ, start_response)

    return prefixed


class GabbitsTest(CloudTest):
    def check(self, path, mount):
        self.useFixture(fixtures.MonkeyPatch("jsonpath_ng.ext.parse", _parse))
        script = utils.load_yaml(yaml_file=path)
        headers = script.setdefault("defaults", {}).setdefault("request_headers", {})
        headers.setdefault("x-auth-token", "alice:web")
        headers.setdefault("content-type", "application/json")
        suite = suitemaker.test_suite_from_dict(
            unittest.TestLoader(),
            path.stem,
            script,
            str(GABBITS),
            host="localhost",
            port=80,
            fixture_module=None,
            intercept=lambda: mount(self.cloud.app),
            handlers=[handler() for handler in handlers.RESPONSE_HANDLERS],
        )
        result = suite.run(unittest.TestResult())
        self.assertEqual(len(script["tests"]), result.testsRun)
        if problems := result.failures + result.errors:
            self.fail("\n".join(_brief(test, trace) for test, trace in problems))


def _brief(test, trace):
    return f"{test.test_data['name']}: {trace.rpartition('Error: ')[2][:600].strip()}"


def _add(path, mount, suffix=""):
    name = f"test_{path.stem.replace('-', '_')}{suffix}"
    setattr(GabbitsTest, name, lambda self: self.check(path, mount))


for _path in GABBITS.glob("*.yaml"):
    if _path.name.startswith(("v2-", "root-")):
        _add(_path, at_root)
    else:
        _add(_path, at_root, "_at_the_root")
        _add(_path, under_v2, "_under_v2")
