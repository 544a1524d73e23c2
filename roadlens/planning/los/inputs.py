"""What all facilities' descriptions share: keys that name their unit, and the traffic's make-up."""

from typing import Annotated, Any, ClassVar, get_args

from pydantic import (
    AliasChoices,
    AliasGenerator,
    BaseModel,
    ConfigDict,
    Field,
    model_validator,
)

M_PER_FT, KM_PER_MI, FT_PER_MI = 0.3048, 1.609344, 5280.0

# A field's ending -> the endings that a key may have, and what one of each is in the field's unit.
_ENDINGS = {
    "_per_mi": {"_per_km": KM_PER_MI, "_per_mi": 1.0},
    "_mph": {"_kmh": 1 / KM_PER_MI, "_mph": 1.0},
    "_ft": {"_m": 1 / M_PER_FT, "_ft": 1.0, "_km": 1000 / M_PER_FT, "_mi": FT_PER_MI},
    "_mi": {"_km": 1 / KM_PER_MI, "_mi": 1.0, "_m": 0.001 / KM_PER_MI, "_ft": 1 / FT_PER_MI},
}

Volume = Annotated[float, Field(ge=0, le=50_000)]
Percent = Annotated[float, Field(ge=0, le=100)]
Grade = Annotated[float, Field(ge=-20, le=20)]
PeakHourFactor = Annotated[float, Field(ge=0.25, le=1)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]


def _spellings(field: str) -> dict[str, float]:
    """The keys that may give a field, the metric one first, each with its factor."""
    for ending, factors in _ENDINGS.items():
        if field.endswith(ending):
            return {field.removesuffix(ending) + unit: size for unit, size in factors.items()}
    return {field: 1.0}


class Inputs(BaseModel):
    """Fields hold US units. `length_ft` may be given as `length_m`, and so on."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        alias_generator=AliasGenerator(
            alias=lambda field: next(iter(_spellings(field))),
            validation_alias=lambda field: AliasChoices(*_spellings(field)),
            serialization_alias=lambda field: field,
        ),
    )
    # The start of a key that users may try -> the part of the manual that is not built.
    left_out: ClassVar[dict[str, str]] = {}

    @model_validator(mode="before")
    @classmethod
    def _in_us_units(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for start, what in cls.left_out.items():
            for key in given:
                if str(key).startswith(start):
                    raise ValueError(f"'{key}' cannot be used: {what} is left out")
        converted = dict(given)
        for field, declared in cls.model_fields.items():
            if field in given:
                converted[field] = _choice(given[field], declared.annotation)
            factors = _spellings(field)
            keys = [key for key in factors if key in given]
            if len(keys) > 1:
                raise ValueError(f"give only one of '{keys[0]}' and '{keys[1]}'")
            if keys and len(factors) > 1:
                converted[keys[0]] = _scaled(given[keys[0]], factors[keys[0]], keys[0])
        return converted


def _choice(value: Any, annotation: Any) -> Any:
    """One of a field's fixed choices, whatever its letter case and whether or not it is quoted."""
    for option in get_args(annotation):
        for choice in get_args(option) or (option,):
            if isinstance(choice, str | int) and str(choice) == str(value).strip().lower():
                return choice
    return value


def _scaled(value: Any, factor: float, key: str) -> Any:
    """A value that the field will refuse stays as typed, for the message."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return value
    if number > 1e6 or 0 < number < 1e-3:
        raise ValueError(f"no road has a '{key}' of {value}")
    return round(number * factor, 9) if number > 0 else value


class Facility(Inputs):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    peak_hour_factor: PeakHourFactor
    heavy_percent: Percent
