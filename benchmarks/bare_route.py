"""Yardsticks for the service: the same server, with routes that only commit one row."""

import sqlite3
import sys

import uvicorn
from fastapi import FastAPI, Request
from pydantic import AwareDatetime, BaseModel
from sqlalchemy import Column, MetaData, Table, Text, create_engine

app = FastAPI()
database = sqlite3.connect(sys.argv[1], isolation_level=None)
database.executescript(
    "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE rides (id PRIMARY KEY, body)"
)
connection = create_engine("sqlite://", creator=lambda: database).connect()
insert = Table("rides", MetaData(), Column("id", Text), Column("body", Text)).insert()


class Ride(BaseModel):
    id: str
    pickup: dict[str, float]
    dropoff: dict[str, float]
    pickup_at: AwareDatetime


@app.post("/usual", status_code=201)
async def usual(ride: Ride) -> dict[str, str]:
    """With the service's libraries: a Pydantic body and SQLAlchemy Core."""
    connection.execute(insert, {"id": ride.id, "body": ride.model_dump_json()})
    connection.commit()
    return {"id": ride.id, "status": "accepted"}


@app.post("/leanest", status_code=201)
async def leanest(request: Request) -> dict[str, str]:
    """With neither."""
    name = (await request.json())["id"]
    database.execute("INSERT INTO rides VALUES (?, ?)", (name, await request.body()))
    return {"id": name, "status": "accepted"}


uvicorn.run(app, port=int(sys.argv[2]), log_level="error")
