"""The console's files, and its overview of the fleet, which is no part of the API."""

from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query
from starlette.responses import FileResponse, JSONResponse

from forehail.service.api.callers import Operator
from forehail.service.fleet.overview import overview
from forehail.service.problems import not_found
from forehail.streets.atlas import page_files

router = APIRouter(include_in_schema=False)

_KINDS = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_FILES = {file.name: file for file in (Path(__file__).parents[1] / "console").iterdir()}
_FILES |= {name: Path(str(file)) for name, file in page_files().items()}
_Seconds = Annotated[int, Query(ge=-86_400, le=400 * 86_400)]


@router.get("/")
async def console_page() -> FileResponse:
    return await console_file("index.html")


@router.get("/console/{name}")
async def console_file(name: str) -> FileResponse:
    if name not in _FILES:
        raise not_found("file", name)
    return FileResponse(_FILES[name], media_type=_KINDS[_FILES[name].suffix])


@router.get("/overview")
async def console_overview(
    call: Operator, start: _Seconds = 0, end: _Seconds = 10_800
) -> JSONResponse:
    """The timeline runs from `start` to `end` seconds after now."""
    return JSONResponse(await call.writer.call(lambda f: overview(f, f.now + start, f.now + end)))
