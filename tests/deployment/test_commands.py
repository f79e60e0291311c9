"""The services' commands, from an empty database to SIGTERM."""

import pathlib

from storagemig.conf.files import read_sections
from storagemig.db import schema
from tests.deployment.base import MARIADB, POSTGRESQL, RABBITMQ, DeploymentTest, Remote, server
from tests.deployment.deployment import Deployment
from tests.deployment.process import START_SECONDS
from tests.functional import databases

ETC = pathlib.Path(__file__).parents[2] / "etc"


class Commands:
    def test_a_service_refuses_an_empty_database_until_it_is_upgraded(self):
        self.deployment = self.deploy(self.addCleanup)
        empty, drop = databases.create(self.deployment.database)
        self.addCleanup(drop)
        config = {"database": {"connection": empty}}

        refused = self.deployment.start("storagemig-scheduler", config=config)
        self.assertEqual(1, refused.wait(START_SECONDS))
        upgrade = self.deployment.start("storagemig-manage", "db", "upgrade", config=config)
        self.assertEqual(0, upgrade.wait(START_SECONDS), upgrade.log)

        self.assertEqual(
            "storagemig-scheduler: The database is empty; run `storagemig-manage db upgrade`.",
            refused.log.splitlines()[-1],
        )
        self.assertEqual(f"{schema.known_versions()[-1]}\n", upgrade.log)
        self.assert_no_tracebacks()

    def test_under_eventlet_the_services_move_a_server_and_stop_cleanly(self):
        config = {"DEFAULT": {"concurrency": "eventlet"}}
        self.deployment = self.deploy(self.addCleanup, config=config)
        certificate, key = self.deployment.make_certificate()
        api = self.deployment.start_api(tls_cert_file=certificate, tls_key_file=key)
        self.deployment.start_scheduler()
        self.deployment.start_manager("alpha", "beta")
        self.deployment.wait_ready()
        self.api = Remote(self.deployment, api, certificate).api
        self.migrate(self.server_path(self.share()))
        for process in self.deployment.processes:
            self.assertEqual(0, process.stop(), process.log)
        self.assert_no_tracebacks()


class MariaDBTest(Commands, DeploymentTest):
    database = MARIADB

    def test_the_production_settings_for_the_broker_and_the_database_work(self):
        production = read_sections([ETC / "storagemig.conf"])
        own = {"oslo_messaging_rabbit": {}, "DEFAULT": {}}
        for section, names in {
            "DEFAULT": ["rpc_response_timeout"],
            "oslo_messaging_rabbit": ["rabbit_quorum_queue", "rabbit_transient_quorum_queue"],
        }.items():
            own[section] |= {name: production[section][name] for name in names}
        timeouts = production["database"]["connection"][0].partition("?")[2]
        self.deployment = Deployment(f"{server(MARIADB)}?{timeouts}", server(RABBITMQ), config=own)
        self.useFixture(self.deployment).start_one_of_each()
        self.api = Remote(self.deployment, self.deployment.processes[0]).api
        self.migrate(self.server_path(self.share()))
        self.assert_no_tracebacks()


class PostgreSQLTest(Commands, DeploymentTest):
    database = POSTGRESQL
