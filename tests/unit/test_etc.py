"""What etc/ ships is current, and loads."""

import configparser
import importlib.metadata
import pathlib
import shlex

import fixtures
import testtools
from oslo_config import cfg
from oslo_config import generator as config_generator
from oslo_policy import generator as policy_generator

from storagemig.conf import loading

ETC = pathlib.Path(__file__).parents[2] / "etc"


class EtcTest(testtools.TestCase):
    def assert_current(self, sample, settings, generate):
        made = pathlib.Path(self.useFixture(fixtures.TempDir()).path, sample)
        generate(["--config-file", str(ETC / "generators" / settings), "--output-file", str(made)])
        self.assertEqual(made.read_text(), (ETC / sample).read_text(), "run `tox -e generate`")

    def test_the_sample_configuration_is_current(self):
        self.assert_current("storagemig.conf.sample", "config.conf", config_generator.main)

    def test_the_sample_policy_is_current(self):
        def generate(arguments):
            policy_generator.generate_sample(arguments, cfg.ConfigOpts())

        self.assert_current("policy.yaml.sample", "policy.conf", generate)

    def test_the_sample_configuration_loads_and_changes_nothing(self):
        self.assertEqual(8786, loading.load([ETC / "storagemig.conf.sample"]).api.port)

    def test_the_production_configuration_loads(self):
        conf = loading.load([ETC / "storagemig.conf"])
        hosts = [backend.host for backend in loading.backends(conf)]
        self.assertEqual((["storage@alpha", "storage@beta"], "keystone"), (hosts, conf.api.auth))

    def test_each_service_has_a_unit_that_starts_it(self):
        scripts = importlib.metadata.entry_points(group="console_scripts").names
        for service in "api", "scheduler", "manager":
            unit = configparser.ConfigParser()
            unit.read(ETC / "systemd" / f"storagemig-{service}.service")
            program = pathlib.Path(shlex.split(unit["Service"]["ExecStart"])[0]).name
            self.assertEqual(f"storagemig-{service}", program)
            self.assertIn(program, scripts)
