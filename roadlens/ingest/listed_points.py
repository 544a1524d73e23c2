"""A control point as a site file lists it. Its keys are the columns of a table of points."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from roadlens.ingest.settings_files import StrictModel

Pixel = Annotated[float, Field(ge=-100_000, le=100_000)]
_Metres = Annotated[float, Field(ge=-1e8, le=1e8)]
_FORMS = ({"lat", "lon"}, {"x_m", "y_m"}, {"distance_m"}, {"distance_m", "offset_m"})
WAYS_TO_PLACE = "lat and lon, or x_m and y_m, or distance_m"


class ListedPoint(StrictModel):
    name: str | None = Field(default=None, max_length=40)
    pixel_x: Pixel
    pixel_y: Pixel
    lat: float | None = Field(default=None, ge=-90, le=90)
    lon: float | None = Field(default=None, ge=-180, le=180)
    x_m: _Metres | None = None
    y_m: _Metres | None = None
    distance_m: _Metres | None = None
    offset_m: _Metres | None = None
    camera_height_m: float | None = Field(default=None, gt=0, le=10_000)

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if self.place and set(self.place) not in _FORMS:
            raise ValueError(f"a point takes {WAYS_TO_PLACE}")
        return self

    @property
    def place(self) -> dict[str, float]:
        """Empty while the point is only marked in the picture."""
        return self.model_dump(include=set().union(*_FORMS), exclude_none=True)
