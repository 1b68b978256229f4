"""This module puts the FastAPI application together, and connects it to its database and processes."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import version

from fastapi import Depends, FastAPI
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware

from caudal.api import openapi, problems
from caudal.api.metrics import Metrics
from caudal.api.middleware import RequestMiddleware
from caudal.api.routes import (
    analyses,
    feed_observations,
    feeds,
    files,
    forecasts,
    models,
    operations,
    overview,
    replays,
    scenarios,
    webhooks,
)
from caudal.api.service import Service, authenticate
from caudal.jobs.pool import Pool
from caudal.settings import Settings
from caudal.storage.database import create_engine
from caudal.storage.endings import Endings

POOL_SIZE = 2  # so that one long reduction, or one large body, leaves room for other requests
EXPOSED_HEADERS = ["Content-Disposition", "Location", "Retry-After", "X-Request-ID"]
DESCRIPTION = """Forecasts and scenarios of inflow, load, wind, solar and prices, without look-ahead.

To begin, open **POST /v1/forecasts**, press **Try it out**, set `wait` to 30 and execute. The reply's `id`
and `model_id` work in the other routes, with their own examples."""


def create_app(settings: Settings) -> FastAPI:
    """Return the application. Its routes can answer only inside the context `connected`."""
    app = FastAPIOffline(
        title="Caudal",
        version=version("caudal"),
        description=DESCRIPTION,
        root_path=settings.path_prefix,
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"defaultModelsExpandDepth": 0, "validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={HTTPException: problems.respond, RequestValidationError: problems.respond},
    )
    for module in (
        forecasts,
        scenarios,
        models,
        feeds,
        overview,
        feed_observations,
        webhooks,
        replays,
        files,
        analyses,
    ):
        responses = problems.documented(401, 422, 503)
        app.include_router(module.router, dependencies=[Depends(authenticate)], responses=responses)
    app.include_router(operations.router)
    app.add_middleware(RequestMiddleware, allowed_origins=settings.cors_origins)
    if settings.cors_origins:  # outermost, so that a page can read refusals too
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=EXPOSED_HEADERS,
        )
    app.openapi = cache(lambda: openapi.describe(app, bool(settings.api_keys)))  # type: ignore[method-assign]
    return app


@asynccontextmanager
async def connected(app: FastAPI, url: str, settings: Settings) -> AsyncIterator[Service]:
    """Give the application its database and process pools for the length of the context, and yield them."""
    engine = create_engine(url)
    metrics = Metrics()
    endings = Endings(url, metrics.job_ended)
    listening = asyncio.create_task(endings.listen())
    try:
        async with Pool(POOL_SIZE) as intake, Pool(POOL_SIZE) as downloads:
            app.state.service = Service(
                settings.limits,
                settings.api_keys,
                settings.path_prefix,
                settings.webhook_hosts,
                engine,
                endings,
                metrics,
                intake,
                downloads,
            )
            yield app.state.service
    finally:
        listening.cancel()
        await asyncio.wait([listening])
        await engine.dispose()
