"""Runs manila-tempest-plugin's modules against a storagemig behind Keystone."""

import contextlib
import json
import secrets
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tools.compat import installs, keystone, processes
from tools.compat.suites import Suite

PACKAGE = "manila_tempest_tests.tests.api."


@dataclass(frozen=True)
class Mode:
    """Back ends that replicate to each other, and Tempest's settings for them."""

    backends: dict[str, str]
    """The zone of each, by its name."""
    with_servers: bool
    replication_type: str = "readable"


MODES = {
    "with-servers": Mode({"alpha": "az1", "beta": "az2"}, with_servers=True),
    "without-servers": Mode({"gamma": "az1", "delta": "az2"}, with_servers=False),
}
_UNSUITABLE = Mode({"epsilon": "az3"}, with_servers=True, replication_type="dr")
"""A destination that migration checks must refuse for a share with replication.

It has a zone to itself: within one zone, Tempest's test of an invalid network may pick a valid one.
"""


@contextlib.contextmanager
def cloud(directory: Path) -> Iterator[keystone.Keystone]:
    backends = {
        name: {
            "driver": "memory",
            "pools": "one,two",  # so that a zone has room for two replicas of a share
            "availability_zone": zone,
            "driver_handles_share_servers": mode.with_servers,
            "replication_type": mode.replication_type,
            "replication_domain": domain,
        }
        for domain, mode in {**MODES, "unsuitable": _UNSUITABLE}.items()
        for name, zone in mode.backends.items()
    }
    with keystone.running(directory) as identity:
        sections: processes.Sections = {
            "DEFAULT": {"enabled_backends": ",".join(backends)},
            "database": {"sqlite_synchronous": False},
            "keystone_authtoken": identity.authtoken,
            **backends,
        }
        with processes.serve(directory, sections, "--auth", "keystone") as url:
            identity.add_share_endpoint(url)
            yield identity


@contextlib.contextmanager
def started(
    directory: Path, identity: keystone.Keystone, mode: Mode, suite: Suite
) -> Iterator["subprocess.Popen[bytes]"]:
    """The results go to results.subunit in the directory."""
    directory.mkdir()
    processes.write_config(directory / "tempest.conf", _settings(directory, identity, mode))
    environment = installs.environment(
        TEMPEST_CONFIG_DIR=str(directory),
        TEMPEST_CONFIG="tempest.conf",
        PYTHONPATH=str(installs.alone(suite.plugin)) if suite.plugin else "",
    )
    command: list[str | Path] = [installs.tempest() / "python", "-m", "subunit.run"]
    command += [PACKAGE + test for test in suite.modules]
    with (
        (directory / "results.subunit").open("wb") as results,
        processes.child(
            command, directory / "errors.log", stdout=results, env=environment, cwd=directory
        ) as process,
    ):
        yield process


def _accounts(directory: Path, identity: keystone.Keystone) -> Path:
    """Made once: to make and delete them for every class would take most of the run's time."""
    accounts = []
    for role in "member", "member", "admin":
        name = f"{role}-{secrets.token_hex(4)}"
        identity.add_user(name, identity.create("project", name=name), role)
        login = {"username": name, "project_name": name, "password": identity.password}
        accounts.append({**login, "roles": [role]})
    path = directory / "accounts.yaml"
    path.write_text(json.dumps(accounts))
    return path


def _settings(directory: Path, identity: keystone.Keystone, mode: Mode) -> processes.Sections:
    absent = "neutron", "nova", "glance", "cinder", "swift", "horizon", "barbican"
    turned_on = (
        "multi_backend",
        "capability_revert_to_snapshot_support",
        "run_share_server_migration_tests",
        "run_replication_tests",
        "run_revert_to_snapshot_tests",
        "run_manage_unmanage_tests",
        "run_driver_assisted_migration_tests",
        "run_migration_with_preserve_snapshots_tests",
        "run_ipv6_tests",
    )
    timeouts = "build_timeout", "migration_timeout", "share_server_migration_timeout"
    return {
        "DEFAULT": {"log_dir": directory, "log_file": "tempest.log"},
        "oslo_concurrency": {"lock_path": directory},
        "auth": {
            "use_dynamic_credentials": False,
            "test_accounts_file": _accounts(directory, identity),
            "admin_username": "admin",
            "admin_password": identity.password,
            "admin_project_name": "admin",
            "admin_domain_name": "Default",
        },
        "identity": {"uri_v3": identity.url, "region": "RegionOne", "v3_endpoint_type": "public"},
        "compute": {"build_interval": 0},  # which Tempest takes when that of [share] is 0
        "service_available": {"manila": True, **dict.fromkeys(absent, False)},
        "share": {
            "min_api_microversion": "2.0",
            "max_api_microversion": "2.75",
            "multitenancy_enabled": mode.with_servers,
            "create_networks_when_multitenancy_enabled": False,
            "backend_names": ",".join(mode.backends).upper(),
            "backend_replication_type": mode.replication_type,
            "default_share_type_name": "default",
            "enable_protocols": "nfs,cifs",
            "enable_ip_rules_for_protocols": "nfs,cifs",
            "enable_user_rules_for_protocols": "cifs",
            "enable_cephx_rules_for_protocols": "",
            "enable_ro_access_level_for_protocols": "nfs,cifs",
            "run_share_group_tests": False,
            # Polls come at whole seconds, and the memory driver needs a few milliseconds.
            "build_interval": 0,
            **dict.fromkeys(turned_on, True),
            **dict.fromkeys(timeouts, 120),
        },
    }
