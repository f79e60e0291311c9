"""What the simulated cluster can answer instead of a result."""


class RadosError(Exception):
    pass


class NotFound(RadosError):
    """There is no such pool, object or snapshot."""


class Refused(RadosError):
    """The request breaks a rule, and changed nothing."""


class TooLarge(RadosError):
    """The object would be larger than ``Settings.max_object_bytes``."""


class Unreadable(RadosError):
    """Medium errors have defeated the pool's redundancy."""


class Stuck(RadosError):
    """Nothing is left to happen, and what was waited for has not."""
