"""Carries the calls of a typed interface between services, with their dataclasses and errors."""

import functools
import inspect
import typing
from collections.abc import Callable, Iterator
from typing import Any

import msgspec
from oslo_log import log

from storagemig.drivers.base import Driver, DriverError
from storagemig.errors import Refusal

LOG = log.getLogger(__name__)
Reply = dict[str, Any]


class _Signature:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.types = typing.get_type_hints(function)
        self.parameters = inspect.signature(function)


@functools.cache
def _signature(interface: type, call: str) -> _Signature:
    # Starting and stopping a driver is its own manager's business.
    if call.startswith("_") or hasattr(Driver, call):
        raise AttributeError(call)
    return _Signature(getattr(interface, call))


class Proxy:
    """Looks like ``interface``, and hands each call to ``send``."""

    def __init__(self, interface: type, send: Callable[[str, str], Reply]) -> None:
        self._interface = interface
        self._send = send

    def __getattr__(self, call: str) -> Callable[..., Any]:
        signature = _signature(self._interface, call)

        def invoke(*args: Any, **kwargs: Any) -> Any:
            _self, *arguments = signature.parameters.bind(self, *args, **kwargs).arguments.items()
            reply = self._send(call, _encode(dict(arguments)))
            if "error" in reply:
                raise _rebuild(reply)
            return msgspec.json.decode(reply["result"], type=signature.types["return"])

        return invoke


def dispatch(implementation: object, interface: type, call: str, arguments: str) -> Reply:
    try:
        types = _signature(interface, call).types
        encoded = msgspec.json.decode(arguments, type=dict[str, msgspec.Raw])
        decoded = {
            name: msgspec.json.decode(raw, type=types[name]) for name, raw in encoded.items()
        }
        return {"result": _encode(getattr(implementation, call)(**decoded))}
    except (DriverError, Refusal) as error:
        return flatten(error)
    except Exception as error:
        LOG.exception("%s failed", call)
        return flatten(DriverError(f"{call} failed unexpectedly: {error}"))


def _encode(value: Any) -> str:
    return msgspec.json.encode(value, enc_hook=dict).decode()


def flatten(error: Exception) -> Reply:
    return {"error": [_name(kind) for kind in type(error).__mro__], "message": str(error)}


def _rebuild(reply: Reply) -> Exception:
    """The closest class that this process has loaded."""
    known = {_name(kind): kind for root in (DriverError, Refusal) for kind in _family(root)}
    return next(known[name] for name in reply["error"] if name in known)(reply["message"])


def _family(root: type[Exception]) -> Iterator[type[Exception]]:
    yield root
    for child in root.__subclasses__():
        yield from _family(child)


def _name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__name__}"
