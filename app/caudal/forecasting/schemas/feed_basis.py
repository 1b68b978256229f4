"""What a feed's forecast was made from."""

from pydantic import Field

from caudal.forecasting.base import Frozen


class SeriesBasis(Frozen):
    name: str
    start: str = Field(description="Time of the first value that was held.")
    end: str = Field(description="Time of the last.")
    late_steps: int = Field(description="Steps after `end` that were taken as gaps, to reach the others.")
    fitted_until: str | None = Field(description="Time of the last value that its model was fitted to.")
    refit: str | None = Field(description="Why it was fitted for this forecast; null if it was not.")
    refit_due: str | None = Field(
        default=None, description="Why it is due for a refit that this forecast did not wait for, if it is."
    )


class FeedBasis(Frozen):
    name: str
    revision: int = Field(description="The data: it holds every change up to this revision, and none after.")
    live: bool = Field(
        default=True, description="false with `issued_at` or `what_if`: it is not scored, and never `latest`."
    )
    series: list[SeriesBasis]
