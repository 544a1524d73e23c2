"""Dates and clock times as people and spreadsheets write them."""

import datetime
import re

import pyarrow as pa
import pyarrow.compute as pc

from roadlens.ingest.tables.grid import CellError

SECOND_NS = 10**9
DAY_NS = 86400 * SECOND_NS
_MONTH_NAMES = "january february march april may june july august september october november december"  # fmt: skip  # noqa: E501
_MONTHS = {
    name[:size]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for size in (3, 4, len(name))
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_CLOCK = re.compile(
    r"(?:^|(?<=[ t_,]))(?P<hour>\d{1,3}):(?P<minute>\d\d)(?::(?P<second>\d\d))?"
    r"(?:[.,](?P<fraction>\d+)|:(?P<milli>\d{1,3}))?\s*(?P<half>[ap])?(?:\.?m\.?)?"
    r"\s*(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[-+])(?P<zone_h>\d\d?):?(?P<zone_min>\d\d)?)?$"
)
_DATE = re.compile(
    r"(\d{1,4}|[a-z]+)(?:st|nd|rd|th)?([-/. ]+)(\d{1,2}|[a-z]+)(?:st|nd|rd|th)?[-/., ]+(\d{1,4})\.?"
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)[t_ -](\d\d)(\d\d)(\d\d)")
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_REMEDY = "Write it like 2024-03-31 14:05:09.250, or as a number of seconds."


def looks_like_date(cell: str) -> bool:
    cell = cell.strip().lower()
    grouped_number = re.fullmatch(r"\d{1,3}([. ]\d{3})+([.,]\d+)?", cell)
    return not grouped_number and bool(
        re.search(r"\d:\d\d", cell) or _DATE.search(cell) or _COMPACT.match(cell)
    )


def iso_text(text: str) -> str:
    """One date, with its time and zone if it has them, in ISO 8601."""
    remedy = "Write it like 2024-03-31, or 2024-03-31 14:05:09."
    parser = DateParser(None, remedy)
    try:
        instant_ns = parser.nanoseconds(pa.array([text]))[0].as_py()
    except CellError as error:
        raise CellError(0, error.cause, remedy) from None
    if not parser.has_dates:
        raise CellError(0, f"'{text}' has no date.", remedy)
    instant = datetime.datetime(1970, 1, 1) + datetime.timedelta(microseconds=instant_ns // 1000)
    clock = _split(text)[1]
    if clock is None:
        return instant.date().isoformat()
    if parser.has_zone:
        zone = datetime.timezone(datetime.timedelta(minutes=_zone_minutes(clock)))
        instant = instant.replace(tzinfo=datetime.UTC).astimezone(zone)
    return instant.isoformat()


class DateParser:
    """Reads one column as nanoseconds since 1970, or since midnight where it has no dates."""

    def __init__(self, order: str | None, remedy: str) -> None:
        self._order, self._remedy = order, remedy
        self._form: tuple[bool, bool] | None = None

    @property
    def has_dates(self) -> bool:
        return bool(self._form and self._form[0])

    @property
    def has_zone(self) -> bool:
        return bool(self._form and self._form[1])

    def nanoseconds(self, cells: pa.Array) -> pa.Array:
        if pa.types.is_time(cells.type):
            self._check_form((False, False), 0)
            return cells.cast(pa.time64("ns")).cast(pa.int64())
        typed = pa.types.is_temporal(cells.type)
        for zone in [getattr(cells.type, "tz", None)] if typed else [None, "UTC"]:
            try:
                cells[:64].cast(pa.timestamp("ns", zone))
                instants = cells.cast(pa.timestamp("ns", zone))
            except pa.ArrowInvalid:
                continue
            self._check_form((True, zone is not None), 0)
            return instants.cast(pa.int64())
        distinct = cells.cast(pa.string()).dictionary_encode()
        texts = distinct.dictionary.to_pylist()
        parts = [_split(text) for text in texts]
        self._order = self._order or _shown_order({date for date, _ in parts})
        days: dict[str, int] = {"": 0}
        values = []
        for index, (date, clock) in enumerate(parts):
            try:
                if date not in days:
                    days[date] = self._days(date)
                zoned = bool(clock and (clock["utc"] or clock["sign"]))
                self._check_form((bool(date), zoned), 0)
                values.append(days[date] * DAY_NS + (_clock_ns(clock, bool(date)) if clock else 0))
            except (ValueError, KeyError, CellError) as error:
                row = pc.index(distinct.indices, index).as_py()
                if isinstance(error, CellError):
                    raise CellError(row, error.cause, error.remedy) from None
                cause = f"{texts[index][:60]!r} is not a date or a time."
                raise CellError(row, cause, _REMEDY) from None
        return pa.array(values, pa.int64()).take(distinct.indices)

    def _check_form(self, form: tuple[bool, bool], row: int) -> None:
        self._form = self._form or form
        if form != self._form:
            what = "a date" if form[0] != self._form[0] else "a time zone"
            cause = f"Some times in the column have {what} and others have none."
            raise CellError(row, cause, "Write them all in the same way.")

    def _days(self, text: str) -> int:
        match = _DATE.fullmatch(text)
        if not match:
            raise ValueError(text)
        first, mark, second, third = match.groups()
        if first.isalpha():
            month, day, year = first, second, third
        elif len(first) == 4 or (self._order == "ymd" and len(third) < 4):
            year, month, day = first, second, third
        else:
            # With a month's name or with full stops, the day always comes first.
            plain = second.isalpha() or (first == second and len(third) == 4)
            order = "dmy" if plain else self._order or ("dmy" if "." in mark else None)
            if order not in ("dmy", "mdy"):
                cause = f"In '{text}' either the day or the month may come first."
                raise CellError(0, cause, self._remedy)
            day, month = (first, second) if order == "dmy" else (second, first)
            year = third
        # Two-digit years turn at 1969, as in POSIX.
        full_year = int(year) + (0 if len(year) > 2 else 2000 if int(year) < 69 else 1900)
        if not 1700 < full_year < 2250:
            raise ValueError(text)
        number = _MONTHS[month] if month.isalpha() else int(month)
        return datetime.date(full_year, number, int(day)).toordinal() - _EPOCH


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text)
    clock = _CLOCK.search(text)
    return (text[: clock.start()].rstrip(" t_,") if clock else text or "?"), clock


def _shown_order(dates: set[str]) -> str | None:
    """The order proved by a day above 12; with both orders present, the misfit is refused later."""
    pairs = [m for date in sorted(dates) if (m := re.match(r"(\d\d?)[-/. ]+(\d\d?)\D", date))]
    if any(int(pair[1]) > 12 for pair in pairs):
        return "dmy"
    return "mdy" if any(int(pair[2]) > 12 for pair in pairs) else None


def _zone_minutes(clock: re.Match[str]) -> int:
    minutes = int(clock["zone_h"] or 0) * 60 + int(clock["zone_min"] or 0)
    if minutes >= 24 * 60:
        raise ValueError(clock[0])
    return -minutes if clock["sign"] == "-" else minutes


def _clock_ns(clock: re.Match[str], dated: bool) -> int:
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), int(clock["second"] or 0)
    if clock["fraction"] and not clock["second"]:
        if dated:
            raise ValueError(clock[0])
        hour, minute, second = *divmod(hour, 60), minute  # Excel's mm:ss.0
    if minute > 59 or second > 60 or (dated and hour > 24) or (clock["half"] and hour > 12):
        raise ValueError(clock[0])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    minute -= _zone_minutes(clock)
    fraction = clock["fraction"] or (clock["milli"] or "").zfill(3)
    return (hour * 3600 + minute * 60 + second) * SECOND_NS + int(fraction[:9].ljust(9, "0"))
