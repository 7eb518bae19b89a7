"""The kinds of bad input that have an HTTP status of their own. Any other is a 422."""

from reserving.errors import InputError


class Forbidden(InputError):
    """The request names something outside the folder."""

    status = 403


class NotFound(InputError):
    status = 404


class Conflict(InputError):
    """The request would overwrite a run, or another tab's work."""

    status = 409
