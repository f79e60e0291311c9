"""Refusals. Each says what was wrong and what to do, in one line."""


class Refusal(Exception):
    status = 400
    default_code = "invalid"

    def __init__(self, message: str, *, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code or self.default_code
        """A stable name for this kind of refusal, for programs to match."""


class Invalid(Refusal):
    pass


class Unauthenticated(Refusal):
    status = 401
    default_code = "unauthenticated"


class Forbidden(Refusal):
    status = 403
    default_code = "forbidden"


class NotFound(Refusal):
    status = 404
    default_code = "not_found"


class Conflict(Refusal):
    status = 409
    default_code = "conflict"


class OverLimit(Refusal):
    status = 413
    default_code = "over_limit"


class Unavailable(Refusal):
    status = 503
    default_code = "unavailable"


class StartupError(Exception):
    """A mistake in the configuration or the installation, which stops a service with one line."""
