"""Values as people type them, for argparse's ``type=``."""

import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import TypeVar

from storagemig import truth

T = TypeVar("T")

_NUMBER = r"(\d{1,15}(?:\.\d+)?|\.\d+) ?"
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600}


def boolean(text: str) -> bool:
    if (value := truth.of_text(text)) is None:
        raise ArgumentTypeError(f"{text!r} is neither true nor false")
    return value


def positive(text: str) -> int:
    if not re.fullmatch(r"\d{1,18}", text.strip()) or not int(text):
        raise ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def gibibytes(text: str) -> int:
    """``10``, ``10G`` or ``2TiB``."""
    match = re.fullmatch(r"(\d{1,12}) ?(?:([gt])(?:i?b)?)?", text.strip().lower())
    if not match or not int(match[1]):
        raise ArgumentTypeError(f"{text!r} is not a size in whole GiB, like 10 or 2T")
    return int(match[1]) * (1024 if match[2] == "t" else 1)


def rate(text: str) -> int:
    """Bytes a second: ``500K``, ``20MiB/s`` or ``1.5G``. Every unit is a power of 1024."""
    match = re.fullmatch(_NUMBER + r"(?:([kmgt])i?)?b?(?:/s)?", text.strip().lower())
    if not match or not (value := int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " "))):
        raise ArgumentTypeError(f"{text!r} is not a rate in bytes a second, like 500K or 20M")
    return value


def duration(text: str) -> float:
    """Seconds: ``30``, ``500ms``, ``5m`` or ``2h``."""
    match = re.fullmatch(_NUMBER + r"(ms|s|m|min|h)?", text.strip().lower())
    if not match:
        raise ArgumentTypeError(f"{text!r} is not a time like 30, 500ms, 5m or 2h")
    return float(match[1]) * _SECONDS[match[2] or "s"]


def window(text: str) -> str:
    """``22:00-6:00``, as the API spells it."""
    time = r"([01]?\d|2[0-3]):([0-5]\d)"
    if not (match := re.fullmatch(rf"{time} ?[-\u2013] ?{time}", text.strip())):
        raise ArgumentTypeError(f"{text!r} is not a window of UTC time like 22:00-06:00")
    return "{:0>2}:{}-{:0>2}:{}".format(*match.groups())


def pair(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    return key.strip(), value


def limit(text: str) -> tuple[str, int]:
    resource, value = pair(text)
    if not re.fullmatch(r"-1|\d{1,18}", value.strip()):
        raise ArgumentTypeError(f"{value!r} is neither a whole number nor -1")
    return resource.lower().replace("-", "_"), int(value)


def or_none(parse: Callable[[str], T]) -> Callable[[str], T | None]:
    """Also accept ``none``, which lifts a setting."""
    return lambda text: None if text.strip().lower() == "none" else parse(text)
