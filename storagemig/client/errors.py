"""What the client raises. ``str(error)`` is always one line, fit to show to a person."""

from collections.abc import Mapping


class ClientError(Exception):
    def __str__(self) -> str:
        return " ".join(super().__str__().split())


class Unreachable(ClientError):
    """No answer came from the service."""


class OperationFailed(ClientError):
    """The service accepted the work, and it then failed."""


class WaitTimeout(ClientError):
    """The waiter gave up. The work itself goes on."""


class ApiError(ClientError):
    """The service refused a request."""

    def __init__(
        self, message: str, status: int, request_id: str | None = None, code: str | None = None
    ) -> None:
        super().__init__(message)
        self.status = status
        self.request_id = request_id
        self.code = code


class BadRequest(ApiError):
    pass


class Unauthorized(ApiError):
    pass


class Forbidden(ApiError):
    pass


class NotFound(ApiError):
    pass


class Conflict(ApiError):
    pass


class OverLimit(ApiError):
    pass


class Unavailable(ApiError):
    """The service, or a gateway in front of it, cannot answer for now."""


BY_STATUS: Mapping[int, type[ApiError]] = {
    400: BadRequest,
    401: Unauthorized,
    403: Forbidden,
    404: NotFound,
    409: Conflict,
    413: OverLimit,
    422: BadRequest,
    502: Unavailable,
    503: Unavailable,
    504: Unavailable,
}
