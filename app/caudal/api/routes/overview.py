"""This route gives the morning's overview of all feeds."""

from fastapi import APIRouter

from caudal.api import overview
from caudal.api.overview import Overview
from caudal.api.service import Owner, ServiceDep

router = APIRouter(tags=["feeds"])


@router.get("/v1/overview")
async def read_overview(service: ServiceDep, owner: Owner) -> Overview:
    """Each feed's state, next run, age of data, recent error and latest forecast, worst first."""
    return await overview.read(service, owner)
