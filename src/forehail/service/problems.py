"""Refusals of calls, as RFC 9457 problem details."""

from http import HTTPStatus


class Problem(Exception):  # noqa: N818
    """A refused call, with its HTTP `status`, a `code` for programs and a `detail` for people.

    Whoever raises this must have left the fleet consistent.
    """

    def __init__(self, status: int, code: str, detail: str, **more: object) -> None:
        super().__init__(detail)
        self.status, self.code, self.detail, self._more = status, code, detail, more

    @property
    def document(self) -> dict[str, object]:
        return {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": self.detail[:1].upper() + self.detail[1:],
            **self._more,
        }


def invalid(detail: str) -> Problem:
    return Problem(422, "invalid", detail)


def not_found(what: str, name: str) -> Problem:
    return Problem(404, "not_found", f"there is no {what} {name!r}.")


def unavailable(detail: str) -> Problem:
    return Problem(503, "unavailable", f"{detail} Repeat the call: that is always safe.")
