"""Builds the configuration that is passed to every service."""

import contextlib
import functools
import io
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from oslo_config import cfg
from oslo_db import options as db_options
from oslo_log import log

from storagemig.conf import checks, libraries, options, plugins
from storagemig.conf.files import Sections, read_sections
from storagemig.drivers.base import Driver
from storagemig.errors import StartupError

Defaults = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class BackendConfig:
    host: str
    driver: type[Driver]
    options: Any


def load(paths: Sequence[Path] = (), defaults: Defaults | None = None) -> cfg.ConfigOpts:
    """Read the files over ``defaults``, which go by section and may describe back ends."""
    sections = read_sections(paths)
    defaults = defaults or {}
    conf = cfg.ConfigOpts()
    log.register_options(conf)
    for group, opts in {**options.GROUPS, "database": db_options.database_opts}.items():
        conf.register_opts(opts, group=_group(group))
    conf.register_opt(
        cfg.StrOpt("config_home", default=literal(str(paths[0].parent)) if paths else None)
    )
    _parse(conf, sections)
    for group in (*options.GROUPS, "database"):
        _settle(conf, group, sections, defaults)
    conf.set_override("state_dir", literal(os.path.abspath(os.path.expanduser(conf.state_dir))))
    for name in conf.enabled_backends:
        _register_backend(conf, name, sections, defaults)
    checks.other_sections(conf, sections)
    if conf.service_down_time <= conf.report_interval:
        raise StartupError("[DEFAULT] service_down_time must be more than report_interval.")
    return conf


def backends(conf: cfg.ConfigOpts) -> list[BackendConfig]:
    sections = {name: conf[name.lower()] for name in conf.enabled_backends}
    return [
        BackendConfig(f"{conf.host}@{name}", driver_class(name, section.driver), section)
        for name, section in sections.items()
    ]


def driver_class(backend: str, name: str) -> type[Driver]:
    driver: type[Driver] = plugins.load("storagemig.drivers", name, f"[{backend}] driver")
    return driver


def literal(value: Any) -> Any:
    """Keep oslo.config from reading a path's ``$`` as the name of another option."""
    if isinstance(value, list):
        return [literal(item) for item in value]
    return value.replace("$", "$$") if isinstance(value, str) else value


def _group(section: str) -> str | None:
    return None if section == "DEFAULT" else section


def _parse(conf: cfg.ConfigOpts, sections: Sections) -> None:
    # oslo.config reads only files, and only clean ones.
    with tempfile.NamedTemporaryFile("w", suffix=".conf") as clean:
        for name, values in sections.items():
            lines = [f"{key} = {one}" for key, many in values.items() for one in many]
            try:
                print(f"[{name}]", *lines, sep="\n", file=clean)
            except UnicodeEncodeError as error:
                raise StartupError(
                    f"[{name}] has text that this locale cannot hold; set LC_ALL=C.UTF-8."
                ) from error
        clean.flush()
        try:
            with contextlib.redirect_stderr(io.StringIO()):
                conf(
                    [],
                    project="storagemig",
                    default_config_files=[clean.name],
                    default_config_dirs=[],
                )
        except (cfg.Error, SystemExit) as error:
            # It checks the logging options at once, and exits.
            listed = libraries.options("DEFAULT")
            for key, texts in sections.get("DEFAULT", {}).items():
                if key in listed:
                    checks.library_option("DEFAULT", key, texts[-1], listed)
            raise StartupError(f"The configuration is not valid: {error}") from error


def _register_backend(
    conf: cfg.ConfigOpts, name: str, sections: Sections, defaults: Defaults
) -> None:
    section = name.lower()
    if [other.lower() for other in conf.enabled_backends].count(section) > 1:
        raise StartupError(f"[DEFAULT] enabled_backends names {name} twice.")
    if section in conf or section == "default":
        raise StartupError(f"[DEFAULT] enabled_backends: the name {name} is taken; choose another.")
    conf.register_opts(options.BACKEND, group=section)
    conf.set_default("driver", defaults.get(section, {}).get("driver"), group=section)
    for text in sections.get(section, {}).get("driver", [])[-1:]:
        checks.option(section, "driver", text, lambda: conf[section].driver)
    if not conf[section].driver:
        raise StartupError(f"[{name}] driver is not set, but enabled_backends names {name}.")
    driver = driver_class(name, conf[section].driver)
    conf.register_opts(options.of_driver(driver), group=section)
    _settle(conf, section, sections, defaults)


def _settle(conf: cfg.ConfigOpts, section: str, sections: Sections, defaults: Defaults) -> None:
    """Apply one section's defaults, and read each of its options so that a bad one shows now."""
    group = conf if section == "DEFAULT" else conf[section]
    known = set(group)
    for key, value in defaults.get(section, {}).items():
        if key in known:
            conf.set_default(key, literal(value), group=_group(section))
    for key, values in sections.get(section, {}).items():
        if key in known:
            checks.option(section, key, values[-1], functools.partial(group.__getitem__, key))
        elif (section, key) != ("DEFAULT", "transport_url"):
            checks.library_option(section, key, values[-1], libraries.options(section), known)
    for opt in _choices(section):
        if opt.dest in known and group[opt.dest]:
            conf.set_override(opt.dest, group[opt.dest].lower(), group=_group(section))


def _choices(section: str) -> Iterable[cfg.Opt]:
    opts = options.GROUPS.get(section, options.SHARE_BACKEND)
    return [opt for opt in opts if getattr(opt.type, "ignore_case", False)]
