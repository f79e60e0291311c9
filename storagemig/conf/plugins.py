"""Finds the drivers, filters and weighers that the configuration names."""

import functools
from typing import Any

import stevedore

from storagemig.errors import StartupError


@functools.cache
def load(namespace: str, name: str, option: str) -> Any:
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
