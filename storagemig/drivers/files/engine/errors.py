"""Why the engine could not do something. Each message is one line, fit to show."""

import errno
import os
from collections.abc import Sequence


class EngineError(Exception):
    """Any failure of the engine, such as a full destination."""


class SourceMissing(EngineError):
    """A source is gone, fenced or unmounted. Its destination was left alone."""


class Unfaithful(EngineError):
    """Something could not be read or kept. The message names the paths."""


class Superseded(EngineError):
    """An owner with a higher epoch has taken the state directory over."""


class BackedOff(EngineError):
    """A fence or a cut-over did not happen, and everything is back as it was."""


class Held(BackedOff):
    """Local processes would not let go of a tree. The message names them."""


class OverBudget(BackedOff):
    """The outage would have been longer than its budget."""


class RetiredChanged(EngineError):
    """A retired copy changed after the cut-over, or is in use, so it is kept."""


def shown(path: str | os.PathLike[str]) -> str:
    """A path as one line of printable text, however a tenant named it."""
    text = os.fsencode(path).decode(errors="backslashreplace")
    text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    return text if len(text) <= 400 else f"{text[:200]}...{text[-200:]}"


def listed(items: Sequence[str], most: int = 5) -> str:
    more = f"; and {len(items) - most} more" if len(items) > most else ""
    return "; ".join(items[:most]) + more


def explained(error: OSError) -> EngineError:
    where = f"{shown(error.filename)}: " if isinstance(error.filename, str | os.PathLike) else ""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    remedy = "Make room there" if full else "Put that right"
    return EngineError(f"{where}{error.strerror or error}. {remedy}, then try again.")
