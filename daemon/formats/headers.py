"""SEG-Y's binary and trace headers as NumPy structured types, with range-checked setters."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, TypeAlias

import numpy as np

from daemon.errors import BadInput
from daemon.lazy import Array, Lazy, Rows

Fields: TypeAlias = int | Array  # one value for all traces, or one each
ByteOrder: TypeAlias = Literal["<", ">"]

INT16_MAX = 2**15 - 1
INT32_MAX = 2**31 - 1

# The codes of `trace_id`.
OTHER_AUXILIARY = -1
SEISMIC = 1
DEAD = 2
DUMMY = 3  # a trace that only fills a place
TIME_BREAK = 4
UPHOLE = 5
PILOT = 6
TIMING = 7
WATER_BREAK = 8
NEAR_FIELD_SIGNATURE = 9
FAR_FIELD_SIGNATURE = 10
REACTION_MASS = 18
BASEPLATE = 19
GROUND_FORCE = 20
REFERENCE = 21
AUXILIARY_IDS = (
    OTHER_AUXILIARY,
    TIME_BREAK,
    UPHOLE,
    PILOT,
    TIMING,
    WATER_BREAK,
    NEAR_FIELD_SIGNATURE,
    FAR_FIELD_SIGNATURE,
    REACTION_MASS,
    BASEPLATE,
    GROUND_FORCE,
    REFERENCE,
)

# The codes of other fields.
METRES = 1  # `units`
FEET = 2
MILLIVOLTS = 3  # `sample_unit`
_LENGTH = 1  # `coordinate_units`
_LOCAL_TIME = 1  # `time_basis`
_UTC_TIME = 4
CODE_OF_CORRELATED = {None: 0, False: 1, True: 2}
CORRELATED_BY_CODE = {code: correlated for correlated, code in CODE_OF_CORRELATED.items()}

# Each `coordinate_scalar`, the finest first, with what a length is multiplied by to be stored under it.
_COORDINATE_FACTORS = {-100: 100, -10: 10, 1: 1, 10: 0.1, 100: 0.01}
_POINT_FACTOR = 100  # SPS numbers points to two decimals


def _packed(*runs: tuple[str, str]) -> np.dtype[Any]:
    """Big-endian fields with no gaps. Each run is a NumPy type, and the names of the fields that have it."""
    fields = []
    for kind, names in runs:
        fields += [(name, f">{kind}") for name in names.split()]
    return np.dtype(fields)


# Every byte is named, so that headers survive a change of byte order whole. The numbers are each run's first byte.
TRACE = _packed(
    ("i4", "line_sequence file_sequence record channel source_point cdp cdp_trace"),  # 1
    ("i2", "trace_id sweeps_summed traces_stacked data_use"),  # 29
    ("i4", "offset receiver_elevation source_elevation source_depth receiver_datum source_datum"),  # 37
    ("i4", "source_water_depth receiver_water_depth"),  # 61
    ("i2", "elevation_scalar coordinate_scalar"),  # 69
    ("i4", "source_x source_y receiver_x receiver_y"),  # 73
    ("i2", "coordinate_units weathering_velocity subweathering_velocity"),  # 89
    ("i2", "source_uphole_ms receiver_uphole_ms source_static_ms receiver_static_ms total_static_ms"),  # 95
    ("i2", "lag_a_ms lag_b_ms delay_ms mute_start_ms mute_end_ms"),  # 105
    ("u2", "samples interval_us"),  # 115
    ("i2", "gain_type gain_db initial_gain_db correlated"),  # 119
    ("i2", "sweep_start_hz sweep_end_hz sweep_length_ms sweep_type"),  # 127
    ("i2", "taper_start_ms taper_end_ms taper_type"),  # 135
    ("i2", "alias_hz alias_slope notch_hz notch_slope low_cut_hz high_cut_hz"),  # 141
    ("i2", "low_cut_slope high_cut_slope year day hour minute second time_basis"),  # 153
    ("i2", "weighting roll_switch_group first_group last_group gap overtravel"),  # 169
    ("i4", "cdp_x cdp_y inline crossline shotpoint"),  # 181
    ("i2", "shotpoint_scalar sample_unit"),  # 201
    ("i4", "transduction"),  # 205
    ("i2", "transduction_exponent transduction_unit device time_scalar source_type"),  # 209
    ("i2", "source_vertical source_crossline source_inline"),  # 219
    ("i4", "source_measure"),  # 225
    ("i2", "source_measure_exponent source_measure_unit"),  # 229
    ("i4", "spare_1 spare_2"),  # 233
)

BINARY = _packed(
    ("i4", "job line reel"),  # 3201
    ("i2", "data_traces auxiliary_traces"),  # 3213
    ("u2", "interval_us field_interval_us samples field_samples"),  # 3217
    ("i2", "format fold sorting sweeps_summed"),  # 3225
    ("i2", "sweep_start_hz sweep_end_hz sweep_length_ms sweep_type sweep_channel"),  # 3233
    ("i2", "taper_start_ms taper_end_ms taper_type correlated gain_recovered amplitude_recovery"),  # 3243
    ("i2", "units impulse_polarity vibratory_polarity"),  # 3255
    ("i4", "long_data_traces long_auxiliary_traces long_samples"),  # 3261, revision 2
    ("f8", "long_interval_us long_field_interval_us"),  # 3273
    ("i4", "long_field_samples long_fold byte_order"),  # 3289
    ("V200", "unassigned_1"),  # 3301
    ("u1", "revision minor_revision"),  # 3501
    ("i2", "fixed_length extended_texts"),  # 3503
    ("i2", "extra_trace_headers survey_type time_basis"),  # 3507
    ("u8", "traces first_trace_at"),  # 3513
    ("i4", "trailers"),  # 3529
    ("V68", "unassigned_2"),  # 3533
)


def is_auxiliary(trace_ids: Array) -> Array:
    """True for each trace that is not a geophone's. A file that calls them all "other" has not said which are."""
    if (trace_ids == OTHER_AUXILIARY).all():
        return np.zeros(len(trace_ids), bool)
    return np.isin(trace_ids, AUXILIARY_IDS)


def trace_fields_in(first_byte: int, last_byte: int) -> list[str]:
    """The names of the trace header's fields in these bytes, counted from 1."""
    assert TRACE.fields
    return [name for name, (_, offset, *_) in TRACE.fields.items() if first_byte <= offset + 1 <= last_byte]


def assign(headers: Array, fields: Mapping[str, Fields]) -> Array:
    """Set fields in place. NumPy would wrap a value that does not fit; this refuses it."""
    for name, value in fields.items():
        _check_range(name, value, headers.dtype[name])
        headers[name] = value
    return headers


def edited(headers: Rows, fields: Mapping[str, Fields]) -> Rows:
    """`headers` with `fields` set. A value out of range is refused now, not when it is read."""
    for name, value in fields.items():
        _check_range(name, value, TRACE[name])

    def read(first: int, stop: int) -> Array:
        block = copied(headers[first:stop])
        for name, value in fields.items():
            block[name] = value if isinstance(value, int) else value[first:stop]
        return block

    return Lazy(headers.shape, read)


def _check_range(name: str, value: Fields, field_type: np.dtype[Any]) -> None:
    limits = np.iinfo(field_type)
    extremes = [value] if isinstance(value, int) else [value.min(), value.max()]
    for extreme in extremes:
        if not limits.min <= extreme <= limits.max:
            raise BadInput(f"SEG-Y cannot hold {name} = {extreme}: the limit is {limits.max}")


def copied(block: Array) -> Array:
    """A big-endian copy. Moving whole headers is far quicker than NumPy's way, field by field."""
    if block.dtype == TRACE:
        return block.view(f"V{TRACE.itemsize}").copy().view(TRACE)
    return block.astype(TRACE)


def blank(count: int) -> Rows:
    return Lazy((count,), lambda first, stop: np.zeros(stop - first, TRACE))


def scaled(value: Array, scalar: Array) -> Array:
    """Apply a SEG-Y scalar, which divides when negative and means 1 when 0."""
    factor = np.maximum(np.abs(scalar.astype(float)), 1)
    return np.where(scalar < 0, value / factor, value * factor)


def coordinate_fields(**lengths: float | Array) -> dict[str, Fields]:
    """Coordinates to a hundredth of their unit, or as finely as 32 bits allow."""
    return _under_scalar("coordinate_scalar", lengths) | {"coordinate_units": _LENGTH}


def elevation_fields(**heights: float | Array) -> dict[str, Fields]:
    """Likewise for elevations and depths, if there are any."""
    if not any(np.any(height) for height in heights.values()):
        return {}
    return _under_scalar("elevation_scalar", heights)


def _under_scalar(scalar_name: str, lengths: Mapping[str, float | Array]) -> dict[str, Fields]:
    reach = max(float(np.max(np.abs(value))) for value in lengths.values())
    for scalar, factor in _COORDINATE_FACTORS.items():
        if reach * factor < INT32_MAX:
            return {scalar_name: scalar} | {name: whole(value * factor) for name, value in lengths.items()}
    raise BadInput(f"SEG-Y cannot hold a coordinate of {reach:g}")


def point_fields(point: float | Array) -> dict[str, Fields]:
    """A source point's number. Its usual field takes the whole part, and `shotpoint` one that has a fraction."""
    whole_part = np.trunc(point)
    fields = {"source_point": whole(whole_part)}
    if np.any(whole_part != point) and np.max(np.abs(point)) * _POINT_FACTOR < INT32_MAX:
        fields |= {"shotpoint": whole(point * _POINT_FACTOR), "shotpoint_scalar": -_POINT_FACTOR}
    return fields


def point_in(header: Any) -> float:
    """A trace's source point, with its fraction. Revision 0 left the bytes of `shotpoint` free, so it must agree."""
    whole_part = int(header["source_point"])
    if -int(header["shotpoint_scalar"]) not in (10, 100, 1000, 10000):
        return whole_part
    exact = float(scaled(header["shotpoint"], header["shotpoint_scalar"]))
    return exact if abs(exact - whole_part) < 1 else whole_part


def whole(value: float | Array) -> Fields:
    """Rounded, as a header's field must be."""
    if isinstance(value, np.ndarray):
        return np.rint(value).astype(np.int64)
    return round(value)


def time_fields(time: datetime) -> dict[str, Fields]:
    return {
        "year": time.year,
        "day": time.timetuple().tm_yday,
        "hour": time.hour,
        "minute": time.minute,
        "second": time.second,
        "time_basis": _UTC_TIME if time.tzinfo is UTC else _LOCAL_TIME,
    }


def time_in(header: Any) -> datetime | None:
    """A trace's time break, taken as UTC. The year may have two digits, and the day may be 0."""
    year = int(header["year"])
    day = int(header["day"])
    if not (year or day):
        return None
    if year < 100:
        year += century_of(year)
    if not 1900 < year < 2200:
        return None
    since_new_year = timedelta(
        days=max(day, 1) - 1, hours=int(header["hour"]), minutes=int(header["minute"]), seconds=int(header["second"])
    )
    return datetime(year, 1, 1, tzinfo=UTC) + since_new_year


def century_of(short_year: int) -> int:
    """What to add to a year of two digits."""
    return 1900 if short_year >= 70 else 2000
