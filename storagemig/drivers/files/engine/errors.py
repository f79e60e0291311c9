"""Why the engine could not do something. Each message is one line, fit to show."""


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
