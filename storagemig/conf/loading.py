"""Builds the configuration that is passed to every service, and refuses mistakes by name."""

import contextlib
import functools
import io
import math
import re
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import stevedore
from oslo_config import cfg
from oslo_db import options as db_options
from oslo_log import log

from storagemig.conf import libraries, options
from storagemig.conf.files import Sections, hint, read_sections, unquoted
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
    for name in conf.enabled_backends:
        _register_backend(conf, name, sections, defaults)
    _check_sections(conf, sections)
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
    driver: type[Driver] = plugin("storagemig.drivers", name, f"[{backend}] driver")
    return driver


def plugin(namespace: str, name: str, option: str) -> Any:
    def refuse(manager: object, entry_point: object, error: BaseException) -> None:
        raise StartupError(f"{option}: {name} cannot be loaded: {error}") from error

    found: stevedore.NamedExtensionManager[Any] = stevedore.NamedExtensionManager(
        namespace,
        [name.lower()],
        on_load_failure_callback=refuse,
        on_missing_entrypoints_callback=None,
    )
    if not found.extensions:
        known = ", ".join(sorted(point.name for point in found.list_entry_points()))
        raise StartupError(f"{option}: there is no {name!r}; choose from {known}.")
    return found.extensions[0].plugin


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
            clean.write(f"[{name}]\n")
            clean.writelines(f"{key} = {one}\n" for key, many in values.items() for one in many)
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
                    _check_librarys("DEFAULT", key, texts[-1], listed)
            raise StartupError(f"The configuration is not valid: {error}") from error


def _register_backend(
    conf: cfg.ConfigOpts, name: str, sections: Sections, defaults: Defaults
) -> None:
    section = name.lower()
    if section in conf or section == "default":
        raise StartupError(f"[DEFAULT] enabled_backends: the name {name} is taken; choose another.")
    conf.register_opts(options.BACKEND, group=section)
    conf.set_default("driver", defaults.get(section, {}).get("driver"), group=section)
    if not conf[section].driver:
        raise StartupError(f"[{name}] driver is not set, but enabled_backends names {name}.")
    conf.register_opts(list(driver_class(name, conf[section].driver).options), group=section)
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
            _check_value(section, key, values[-1], functools.partial(group.__getitem__, key))
        elif (section, key) != ("DEFAULT", "transport_url"):
            _check_librarys(section, key, values[-1], libraries.options(section), known)
    for opt in _choices(section):
        if opt.dest in known and group[opt.dest]:
            conf.set_override(opt.dest, group[opt.dest].lower(), group=_group(section))


def _choices(section: str) -> Iterable[cfg.Opt]:
    opts = options.GROUPS.get(section, options.BACKEND)
    return [opt for opt in opts if getattr(opt.type, "ignore_case", False)]


def _check_value(section: str, key: str, text: str, read: Callable[[], Any]) -> None:
    if re.search(r"\s[#;]", text) and text == unquoted(text):
        raise StartupError(
            f"[{section}] {key}: a comment needs a line of its own; if it is none, quote the value."
        )
    try:
        value = read()
    except cfg.NoSuchOptError as error:
        raise StartupError(
            f"[{section}] {key} has a $ that names no other option; write $$ for a dollar sign."
        ) from error
    except (cfg.Error, ValueError) as error:
        reason = str(error).rpartition("is not valid: ")[2]
        raise StartupError(f"[{section}] {key} is not valid: {reason}") from error
    if isinstance(value, float) and not math.isfinite(value):
        raise StartupError(f"[{section}] {key} must be a finite number.")
    needs_value = any(opt.dest == key and opt.default for opt in options.GROUPS.get(section, ()))
    if value is None or (needs_value and value == ""):
        raise StartupError(f"[{section}] {key} has no value; give one, or remove the line.")


def _check_librarys(
    section: str, key: str, text: str, listed: Mapping[str, cfg.Opt], known: Iterable[str] = ()
) -> None:
    if key not in listed:
        homes = [name for name, opts in options.GROUPS.items() for opt in opts if opt.dest == key]
        advice = f"; it belongs in [{homes[0]}]" if homes else hint(key, [*known, *listed])
        raise StartupError(f"[{section}] {key} is not an option{advice}.")
    if text and "$" not in text:
        _check_value(section, key, text, functools.partial(listed[key].type, unquoted(text)))


def _check_sections(conf: cfg.ConfigOpts, sections: Sections) -> None:
    known = {*options.GROUPS, "database", *(name.lower() for name in conf.enabled_backends)}
    for name, values in sections.items():
        # One file may describe back ends that only other managers enable.
        if name in known or not values or ("driver" in values and not libraries.has_section(name)):
            continue
        if not libraries.has_section(name):
            raise StartupError(f"[{name}] is not a section or a back end{hint(name, known)}.")
        auth_type = unquoted(values.get("auth_type", [""])[-1])
        try:
            listed = libraries.options(name, auth_type)
        except LookupError as error:
            raise StartupError(f"[{name}] auth_type: there is no {error}; try password.") from error
        if name == "keystone_authtoken" and not (listed and auth_type):
            continue  # for the API to refuse: other services need no keystone extra
        for key, texts in values.items():
            _check_librarys(name, key, texts[-1], listed)
