"""The yardstick for the service: the same server, with one route that commits one row."""

import sqlite3
import sys

import uvicorn
from fastapi import FastAPI, Request

app = FastAPI()
database = sqlite3.connect(sys.argv[1], isolation_level=None)
database.executescript(
    "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE rides (id TEXT PRIMARY KEY, body)"
)


@app.post("/v1/rides", status_code=201)
async def book(request: Request) -> dict[str, str]:
    name = (await request.json())["id"]
    database.execute("INSERT INTO rides VALUES (?, ?)", (name, await request.body()))
    return {"id": name, "status": "accepted"}


uvicorn.run(app, port=int(sys.argv[2]), log_level="error")
