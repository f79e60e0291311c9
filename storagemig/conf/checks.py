"""Refuses mistakes in the configuration, each by name."""

import functools
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from oslo_config import cfg

from storagemig.conf import libraries, options
from storagemig.conf.files import Sections, hint, unquoted
from storagemig.errors import StartupError

# Most are seconds. This is thirty years, which every clock and timer can still add.
_LARGEST_FLOAT = 10**9


def option(section: str, key: str, text: str, read: Callable[[], Any]) -> None:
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
    if isinstance(value, float) and not abs(value) <= _LARGEST_FLOAT:
        raise StartupError(f"[{section}] {key} must be a finite number, up to {_LARGEST_FLOAT:,}.")
    needs_value = any(opt.dest == key and opt.default for opt in options.GROUPS.get(section, ()))
    if value is None or (needs_value and value == ""):
        raise StartupError(f"[{section}] {key} has no value; give one, or remove the line.")


def library_option(
    section: str, key: str, text: str, listed: Mapping[str, cfg.Opt], known: Iterable[str] = ()
) -> None:
    if key not in listed:
        homes = [name for name, opts in options.GROUPS.items() for opt in opts if opt.dest == key]
        advice = f"; it belongs in [{homes[0]}]" if homes else hint(key, [*known, *listed])
        raise StartupError(f"[{section}] {key} is not an option{advice}.")
    if text and "$" not in text:
        option(section, key, text, functools.partial(listed[key].type, unquoted(text)))


def other_sections(conf: cfg.ConfigOpts, sections: Sections) -> None:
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
            library_option(name, key, texts[-1], listed)
