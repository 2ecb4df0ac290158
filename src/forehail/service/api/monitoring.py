"""Routes for load balancers and monitoring: health and metrics."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from forehail.service import answers
from forehail.service.api.callers import Monitor
from forehail.service.problems import Problem
from forehail.service.writer import STANDING_BY

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def health(request: Request) -> answers.Health:
    """200 while this process is the fleet's writer and can commit. It needs no key."""
    if trouble := request.app.state.writer.trouble:
        raise Problem(503, "standby" if trouble == STANDING_BY else "unavailable", trouble)
    return answers.Health(status="ready")


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(call: Monitor) -> Response:
    """For Prometheus. It also answers in an outage, and on a standby."""
    # Not in the thread pool, which an outage can fill with reads that wait for the database.
    return Response(generate_latest(call.writer.metrics.registry), media_type=CONTENT_TYPE_LATEST)
