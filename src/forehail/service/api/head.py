"""Answering HEAD wherever GET is answered."""

from starlette.types import ASGIApp, Message, Receive, Scope, Send


class _BodyNotWantedError(Exception):
    """Stops a streamed answer, which might otherwise never end."""


class HeadAsGet:
    """Middleware that runs a HEAD request as a GET, and sends only the status and the headers."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            await self._app(scope, receive, send)
            return

        async def send_without_body(message: Message) -> None:
            if message["type"] != "http.response.body":
                await send(message)
                return
            await send({"type": "http.response.body"})
            if message.get("more_body"):
                raise _BodyNotWantedError

        # A copy, since the server reads the method from its own scope to frame the answer.
        as_get = {**scope, "method": "GET"}
        try:
            await self._app(as_get, receive, send_without_body)
        except* _BodyNotWantedError:
            pass
        finally:
            scope["route"] = as_get.get("route")  # The metrics are labelled by it.
