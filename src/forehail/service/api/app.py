"""Building the HTTP application from its routes and middleware."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware

from forehail.service.answers import ProblemDetails
from forehail.service.api import (
    alerts,
    console,
    console_map,
    events,
    operators,
    places,
    rides,
    vehicles,
)
from forehail.service.api.middleware import AccessControl, HeadAsGet, problem_response
from forehail.service.bodies import explain
from forehail.service.problems import Problem, invalid
from forehail.service.writer import Writer
from forehail.support.urls import web_origin

_PROBLEM = {
    "description": "A refusal, told apart by its `code`.",
    "content": {"application/problem+json": {"schema": ProblemDetails.model_json_schema()}},
}


def make_app(writer: Writer, is_stopping: Callable[[], bool]) -> FastAPI:
    refusals: dict[int | str, dict[str, Any]] = {"4XX": _PROBLEM, 503: _PROBLEM}
    # The pages that would show the schema load their scripts from the internet.
    app = FastAPI(
        title="Forehail",
        version="1",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        telemetry={"tracing": False, "metrics": False, "logs": False},
        responses=refusals,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.writer, app.state.is_stopping = writer, is_stopping
    for module in (rides, places, vehicles, alerts, events, operators, console, console_map):
        app.include_router(module.router)
    # The last one added is the outermost. A browser's preflight has no key, so CORS comes first.
    app.add_middleware(HeadAsGet)
    app.add_middleware(AccessControl, writer=writer, settings=writer.settings)
    if origins := writer.settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=[web_origin(origin) or origin for origin in origins],
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Content-Disposition", "Retry-After", "WWW-Authenticate"],
        )

    @app.exception_handler(RequestValidationError)
    async def _invalid(_: Request, error: RequestValidationError) -> Response:
        return problem_response(invalid(explain(error.errors())))

    @app.exception_handler(HTTPException)
    async def _refused(_: Request, error: HTTPException) -> Response:
        code = {413: "too_large"}.get(error.status_code, HTTPStatus(error.status_code).name.lower())
        return problem_response(
            Problem(error.status_code, code, error.detail), dict(error.headers or {})
        )

    return app
