"""Convert times to UTC, by the zone that the file's cells, headings and comments give, or that the sheet gives."""

import re
from contextlib import suppress
from datetime import timedelta, tzinfo

import numpy as np

from atlas.catalog.cells import factorize_labels
from atlas.catalog.headings import has_local_time_phrase, is_local_time_label, is_utc_label, normalize_heading
from atlas.catalog.layout import TIME_ROLES, Layout
from atlas.catalog.rows import Rows
from atlas.errors import InputError, Problem, Reason
from atlas.sheet.catalog_spec import CatalogSpec, parse_timezone

SET_TIMEZONE_REMEDY = "Give their zone in `timezone`, such as Asia/Tokyo or +03:00."
ASSUMED_UTC_NOTE = Reason.create(
    "utc_assumed", "The file names no time zone, so its times were read as UTC. `timezone` gives another."
)
# Headings in the languages of agencies that often publish local times.
_LIKELY_LOCAL_HEADING = re.compile(r"[\u3040-\ud7af]|\b(fecha|h?ora|saat)\b", re.IGNORECASE)
_UTC_FLAG = re.compile(r"(?i)u|utc?|gmt|z")
_LOCAL_FLAG = re.compile(r"(?i)lt?|local( time)?")
_TIMEZONE = re.compile(r"[A-Z][a-z]+/[A-Z][\w/-]+|(UTC|GMT) ?[+-][\d:]+|[+-]\d\d:[034][05]")
_NUMERIC_OFFSET = re.compile(r"[+-]?\d\d?(:\d\d)?|[+-]\d{4}")  # A number of three digits may be minutes.
_TIME_OF_DAY = re.compile(r"(?<![\d:+-])(\d\d?(?=:)|^\d\d(?=\d{4}(?:\.|$))):?(\d\d):?(\d\d)?")
_MERIDIEM = re.compile(r"(?i)\d ?([ap])\.? ?m\b")
_DAY_SECONDS = 86_400
_MIN_OFFSET_SECONDS = -37_800  # Zones run from Hawaii's −10 hours to Tonga's +13.
_MAX_REVERSAL_FRACTION = 0.1  # of the rows of a file that is sorted by time, or has several sorted parts
_MAX_TIMEZONE_COUNT = 1000  # of distinct values that are parsed in a column of zones


def find_timezone_columns(layout: Layout) -> dict[str, int]:
    """Return roles for unused columns: "zone" for each row's time zone, and "local_clock" for its local time."""
    roles = {}
    if "zone" not in layout.disabled_roles:
        for column in layout.unused_columns:
            if _is_timezone_column(layout, column):
                roles["zone"] = column
    has_date_of_unknown_zone = layout.roles.keys() & {"date", "day"} and not is_utc_label(layout.get_heading("date"))
    if is_utc_label(layout.get_heading("time")) and has_date_of_unknown_zone:
        clock_columns = find_offset_clock_columns(layout, "time")
        if clock_columns:
            roles["local_clock"] = clock_columns[0]
    return roles


def _is_timezone_column(layout: Layout, column: int) -> bool:
    cells = layout.get_sample_values(column)
    heading = normalize_heading(layout.get_column_heading(column))
    # L is also a magnitude type and an event type. As a flag it needs a heading, or must vary beside the time.
    follows_time = column - 1 in map(layout.roles.get, TIME_ROLES)
    varies = len({row[column].strip() for row in layout.complete_rows}) > 1
    may_hold_flags = bool(
        (follows_time and (varies or re.match("lt?$|local", heading)))
        or (cells and re.search("time|zone|clock", heading))
    )
    non_utc_cells = [
        cell for cell in cells if _is_timezone_name(cell) or (may_hold_flags and _LOCAL_FLAG.fullmatch(cell))
    ]
    has_only_zones = all(cell in non_utc_cells or _UTC_FLAG.fullmatch(cell) for cell in cells)
    return has_only_zones and (bool(non_utc_cells) or may_hold_flags)


def _is_timezone_name(text: str) -> bool:
    return bool(_TIMEZONE.fullmatch(text) or (re.fullmatch("[A-Z]{3,4}", text) and is_local_time_label(text)))


def find_offset_clock_columns(layout: Layout, role: str) -> list[int]:
    """Return the unused columns with the times of `role` in another zone: offset by a multiple of 15 minutes."""

    def parse_column(column: int) -> np.ndarray:
        return _parse_seconds_of_day([row[column] for row in layout.complete_rows])

    def has_constant_offset(column: int) -> bool:
        seconds, own_seconds = parse_column(column), parse_column(layout.roles[role])
        # A clock without seconds is compared to the minute.
        offsets = (seconds - own_seconds + (0 if np.nansum(seconds % 60) else own_seconds % 60)) % _DAY_SECONDS
        offsets = offsets[~np.isnan(offsets)]
        # Daylight saving time gives a second offset.
        return 0 < len(set(offsets)) <= 2 and bool(offsets.any()) and not (offsets % 900).any()

    return list(filter(has_constant_offset, layout.unused_columns))


def _parse_seconds_of_day(texts: list[str]) -> np.ndarray:
    """Return the time of day in each of `texts`, in seconds, or NaN."""
    seconds_of_day = np.full(len(texts), np.nan)
    for index, text in enumerate(texts):
        if match := _TIME_OF_DAY.search(text[:80]):
            hour, minute, second = map(int, match.groups(0))
            if meridiem := _MERIDIEM.search(text[:80]):
                hour = hour % 12 + (12 if meridiem[1].lower() == "p" else 0)
            seconds_of_day[index] = 3600 * hour + 60 * minute + second
    return seconds_of_day


def convert_to_utc(times: np.ndarray, offset_minutes: np.ndarray, rows: Rows, spec: CatalogSpec) -> np.ndarray:
    """Return `times` in UTC, and add a note for each assumption.

    A time's own offset, which is NaN in `offset_minutes` if it has none, takes precedence. Then comes `spec.timezone`,
    and then the zone that the file gives.
    """
    offset_seconds = np.nan_to_num(offset_minutes) * 60
    lacks_offset = np.isnan(offset_minutes) & ~np.isnat(times)
    if rows.is_utc or not lacks_offset.any():
        if spec.timezone and spec.timezone != "UTC":
            rows.add_note(
                "timezone_not_applied",
                "The times state their own zone, so `timezone` was not applied. "
                "If they end in Z and are local all the same, remove the Z and give `timezone`.",
            )
        elif not rows.is_utc and not offset_seconds.any() and (comment := _find_local_time_comment(rows)):
            rows.add_note(
                "utc_mark_contradicted",
                "The times are marked as UTC, but the file says {comment!r}. "
                "If they end in Z and are local all the same, remove the Z and give `timezone`.",
                comment=comment[:80],
            )
        return times - offset_seconds.astype("m8[s]") if offset_seconds.any() else times
    heading = rows.layout.time_heading if rows.layout else ""
    if rows.layout and (redated_times := _move_to_clock_dates(times, rows, rows.layout, spec)) is not None:
        if "local_clock" in rows.cells:  # The clock is in UTC, and `spec.timezone` concerns only the date.
            return redated_times - offset_seconds.astype("m8[s]")
        times = redated_times
        heading = rows.layout.get_heading("time")
    if "zone" in rows.cells and not any(map(is_utc_label, [heading, *rows.comments])):
        lacks_offset = _apply_timezone_column(times, offset_seconds, lacks_offset, rows, spec)
    if lacks_offset.any():
        offset_seconds[lacks_offset] = _get_default_offsets(times[lacks_offset], heading, rows, spec)
    return times - offset_seconds.astype("m8[s]")


def _find_local_time_comment(rows: Rows) -> str:
    return next(filter(has_local_time_phrase, rows.comments), "")


def _get_default_offsets(times: np.ndarray, heading: str, rows: Rows, spec: CatalogSpec) -> np.ndarray | int:
    """Return the UTC offsets, in seconds, of `times` that have none of their own."""
    if spec.timezone and is_utc_label(heading) and not re.search(r"\d", heading):  # `UTC_9` is an offset.
        rows.add_note(
            "heading_states_utc",
            "The times under {heading!r} are UTC already, so `timezone` was not applied.",
            heading=heading[:60],
        )
        return 0
    if spec.timezone:
        return _compute_offsets(parse_timezone(spec.timezone), times, rows)
    if rows.default_timezone and rows.default_timezone.utc_offset_hours:
        name, hours = rows.default_timezone
        rows.add_note(
            "format_timezone_applied",
            "The times were read as {name} (UTC+{hours}), as the format defines them.",
            name=name,
            hours=hours,
        )
        return hours * 3600
    if is_local_time_label(heading):
        cause = "The heading {heading!r} says the times are not UTC."
        raise InputError(
            Problem.create("local_time_heading", cause, SET_TIMEZONE_REMEDY, file=rows.path, heading=heading[:60])
        )
    if is_utc_label(heading):
        return 0
    if comment := _find_local_time_comment(rows):
        rows.add_note(
            "comment_states_local_time",
            "The times were read as UTC, but the file says {comment!r}. If so, set `timezone`.",
            comment=comment[:80],
        )
    elif _LIKELY_LOCAL_HEADING.search(heading):
        rows.add_note(
            "heading_suggests_local_time",
            "The times under {heading!r} were read as UTC. If they are local, set `timezone`.",
            heading=heading[:60],
        )
    elif not rows.default_timezone and not any(map(is_utc_label, rows.comments)):
        rows.notes.append(ASSUMED_UTC_NOTE)
    return 0


def _compute_offsets(timezone: tzinfo, local_times: np.ndarray, rows: Rows) -> np.ndarray:
    """Return the UTC offsets in seconds. Within a daylight saving transition, the earlier offset applies."""
    earlier_offsets, later_offsets = (
        np.array(
            [time.replace(tzinfo=timezone, fold=fold).utcoffset().total_seconds() for time in local_times.tolist()]
        )
        for fold in (0, 1)
    )
    if ambiguous_count := int((earlier_offsets != later_offsets).sum()):
        rows.add_note(
            "times_in_clock_change",
            "Times within a change of the clocks took the offset from before it: {count:,}.",
            count=ambiguous_count,
        )
    return earlier_offsets


def _apply_timezone_column(
    times: np.ndarray, offset_seconds: np.ndarray, lacks_offset: np.ndarray, rows: Rows, spec: CatalogSpec
) -> np.ndarray:
    """Fill in `offset_seconds` from the "zone" column, and return the mask of rows that still lack an offset."""
    codes, labels = factorize_labels(rows.cells["zone"])
    column = rows.layout.format_column("zone") if rows.layout else ""
    is_blank_utc = any(map(_LOCAL_FLAG.fullmatch, labels))  # If L flags local times, a blank means UTC.
    is_utc = np.array([bool(_UTC_FLAG.fullmatch(label)) if label else is_blank_utc for label in labels])[codes]
    is_unresolved = lacks_offset & ~is_utc
    if spec.timezone:
        if (is_unresolved != lacks_offset).any():
            rows.add_note(
                "timezone_applied_to_marked_rows",
                "`timezone` was applied only to the rows that column {column} marks: {count:,}.",
                column=column,
                count=is_unresolved.sum(),
            )
        return is_unresolved
    for code, label in enumerate(labels[:_MAX_TIMEZONE_COUNT]):
        if _TIMEZONE.fullmatch(label) or _NUMERIC_OFFSET.fullmatch(label):
            with suppress(ValueError):
                in_zone = is_unresolved & (codes == code)
                offset_seconds[in_zone] = _compute_offsets(parse_timezone(label), times[in_zone], rows)
                is_unresolved = is_unresolved & ~in_zone
                rows.add_note(
                    "zone_column_applied", "The times were read in the zones that column {column} gives.", column=column
                )
    is_local = is_unresolved & (labels != "")[codes]
    if is_local.any():
        has_mixed_zones = (is_unresolved != lacks_offset).any() or len(set(codes[is_local])) > 1
        if has_mixed_zones:  # Reading them all as UTC would put the events out of order.
            cause = "Column {column} marks some times as {cell!r}."
            rows.raise_for_first_invalid_row(
                is_local, "zone", "mixed_timezones", cause, SET_TIMEZONE_REMEDY, column=column
            )
        rows.add_note(
            "zone_column_not_applied",
            "The times were read as UTC, but column {column} names a zone. If so, set `timezone`.",
            column=column,
        )
    return is_unresolved & ~is_local


def _move_to_clock_dates(times: np.ndarray, rows: Rows, layout: Layout, spec: CatalogSpec) -> np.ndarray | None:
    """Return `times` with the date of their clock's zone, if the date column may be in another zone; or else None."""
    headings = date_heading, clock_heading = layout.get_heading("date"), layout.get_heading("time")
    is_valid = ~np.isnat(times)
    clock_seconds = (times - times.astype("M8[D]")) / np.timedelta64(1, "s")
    # The offset is that of the date's zone from the clock's zone.
    if "local_clock" in rows.cells:
        # The local clock may lack seconds.
        differences = 900 * np.round((_parse_seconds_of_day(rows.get_texts("local_clock")) - clock_seconds) / 900)
        offset_seconds = (differences - _MIN_OFFSET_SECONDS) % _DAY_SECONDS + _MIN_OFFSET_SECONDS
    elif spec.timezone and any(map(is_utc_label, headings)) and any(map(is_local_time_label, headings)):
        sign = 1 if is_utc_label(clock_heading) else -1
        offset_seconds = np.zeros(len(times))
        offset_seconds[is_valid] = sign * _compute_offsets(parse_timezone(spec.timezone), times[is_valid], rows)
    else:
        return None
    redated_times = times - np.nan_to_num(np.floor((clock_seconds + offset_seconds) / _DAY_SECONDS)).astype("m8[D]")
    is_moved = (redated_times != times) & is_valid
    columns = {"date_column": layout.format_column(layout.time_role), "clock_column": layout.format_column("time")}
    is_date_utc: bool | None = is_utc_label(date_heading)
    if not is_date_utc and not is_local_time_label(date_heading) and is_moved.any():
        is_date_utc = _infer_utc_date(times[is_valid], redated_times[is_valid], spec)
    if is_date_utc is None:
        rows.raise_for_first_invalid_row(
            is_moved,
            "time",
            "ambiguous_date_zone",
            "The file has clocks in two zones, and does not show whether column {date_column} is the local date or "
            "the UTC date. Rows whose day depends on that, such as {cell!r}: {count:,}.",
            "Set `timezone` to the zone of the date: UTC, or {offset} if it is local.",
            count=is_moved.sum(),
            offset=_format_offset(offset_seconds[is_moved][0]),
            **columns,
        )
    if is_date_utc and is_utc_label(clock_heading):
        rows.add_note(
            "utc_date_beside_two_clocks",
            "The file has clocks in two zones. Column {date_column} was read as the UTC date.",
            **columns,
        )
        return times
    if is_date_utc:
        rows.add_note(
            "utc_date_beside_local_clock",
            "The file has clocks in two zones. Column {date_column} was read as the UTC date. "
            "Rows whose time in column {clock_column} belongs to another day: {count:,}.",
            count=is_moved.sum(),
            **columns,
        )
    else:
        rows.add_note(
            "local_date_beside_utc_clock",
            "The file has clocks in two zones. Column {date_column} was read as the local date. "
            "Rows whose time in column {clock_column} belongs to another day: {count:,}.",
            count=is_moved.sum(),
            **columns,
        )
    return redated_times


def _infer_utc_date(utc_date_times: np.ndarray, local_date_times: np.ndarray, spec: CatalogSpec) -> bool | None:
    """Return whether a date beside two clocks is in UTC, given the times under both readings; or None if unknown.

    The row order decides if only one reading is sorted by time, and otherwise `spec.timezone` is the date's zone.
    """
    reversal_counts = _count_reversals(utc_date_times), _count_reversals(local_date_times)
    is_sorted = min(reversal_counts) <= _MAX_REVERSAL_FRACTION * len(utc_date_times)
    if is_sorted and 2 * min(reversal_counts) < max(reversal_counts):
        return reversal_counts[0] < reversal_counts[1]
    return parse_timezone(spec.timezone).utcoffset(None) == timedelta(0) if spec.timezone else None


def _format_offset(offset_seconds: float) -> str:
    hours, minutes = divmod(int(abs(offset_seconds)) // 60, 60)
    return f"{'-' if offset_seconds < 0 else '+'}{hours:02}:{minutes:02}"


def _count_reversals(times: np.ndarray) -> int:
    """Return the number of steps against the prevailing order of `times`, which may ascend or descend."""
    steps = np.diff(times).astype(int)
    return int(min((steps > 0).sum(), (steps < 0).sum()))
