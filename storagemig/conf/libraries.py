"""The options of libraries, which register them only when first used."""

import functools
from importlib import metadata

from oslo_config import cfg

_BY_SECTION = {
    "DEFAULT": ("oslo.log", "oslo.messaging"),
    "oslo_messaging_": ("oslo.messaging",),
    "oslo_middleware": ("oslo.middleware.http_proxy_to_wsgi",),
    "oslo_policy": ("oslo.policy",),
    "keystone_authtoken": ("keystonemiddleware.auth_token",),
}


def has_section(section: str) -> bool:
    return section.startswith(tuple(_BY_SECTION))


def options(section: str, auth_type: str | None = None) -> dict[str, cfg.Opt]:
    """By each name that a file may use. Listing them is slow, so ask only when you must."""
    found = [
        opt
        for prefix, libraries in _BY_SECTION.items()
        if section.startswith(prefix)
        for library in libraries
        for group, opts in _listed(library)
        if (getattr(group, "name", group) or "DEFAULT") == section
        for opt in opts
    ]
    if found and auth_type:
        found += _of_auth_plugin(auth_type)
    return {
        name.replace("-", "_"): opt
        for opt in found
        for name in (opt.dest, *(old.name for old in opt.deprecated_opts if old.name))
    }


@functools.cache
def _listed(library: str) -> list[tuple[object, list[cfg.Opt]]]:
    points = metadata.entry_points(group="oslo.config.opts", name=library)
    return [group for point in points for group in point.load()()]


def _of_auth_plugin(auth_type: str) -> list[cfg.Opt]:
    from keystoneauth1 import exceptions, loading

    try:
        return list(loading.get_auth_plugin_conf_options(auth_type))
    except exceptions.NoMatchingPlugin as error:
        raise LookupError(auth_type) from error
