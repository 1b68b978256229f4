from typing import Annotated

from fastapi import APIRouter, Query, Response

from caudal.api.bodies import JsonBytes
from caudal.api.downloads import TABLE_FILE_REPLIES
from caudal.api.feeds import examples, observations, writing
from caudal.api.feeds.access import Address
from caudal.api.feeds.shapes import ObservationsQuery, RemovalQuery
from caudal.api.openapi import json_body
from caudal.api.problems import documented
from caudal.api.uploads import Upload, form_body
from caudal.files import ReadOptions
from caudal.forecasting.schemas.feeds import Availability, Observations, ObservationsRequest, Receipt

router = APIRouter(prefix="/v1/feeds/{name}/observations", tags=["feeds"], responses=documented(404))


@router.post(
    "",
    openapi_extra=json_body(ObservationsRequest, examples.OBSERVATIONS),
    responses=documented(400, 413, 415),
)
async def add_observations(address: Address, body: JsonBytes) -> Receipt:
    """Add or correct values by time. A new name adds a series. A request that is refused changes nothing."""
    return await writing.append_json(address, body)


@router.post(
    "/from-file", openapi_extra=form_body(ReadOptions, Availability), responses=documented(400, 413, 415)
)
async def add_observations_from_file(address: Address, upload: Upload) -> Receipt:
    """The same from a file, read as the feed's earlier files were. A blank cell leaves what it holds."""
    return await writing.append_file(address, upload)


@router.get("", response_model=Observations, responses=TABLE_FILE_REPLIES)
async def read_observations(address: Address, query: Annotated[ObservationsQuery, Query()]) -> Response:
    """What the feed holds, as last corrected. A table has a row for each series and time."""
    return await observations.reply(address, query)


@router.delete("", status_code=204)
async def delete_observations(address: Address, query: Annotated[RemovalQuery, Query()]) -> None:
    """Remove series with their scores; or only a range of their times, or one regressor."""
    await writing.remove(address, query)
