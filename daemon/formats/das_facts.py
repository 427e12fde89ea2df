"""What DASCore's summary of a file leaves rounded or unsaid: the true interval, and what the samples measure."""

import math
import re
import struct
from pathlib import Path
from typing import Any

from daemon.formats.measurand import Measurand

PLACE_DECIMALS = 3
SAME_PLACE_M = 0.002

_MAKERS = {"optodas": "ASN OptoDAS", "tdms": "Silixa TDMS", "terra15": "Terra15", "febus": "Febus"}
_QUANTITIES = {"strainrate": "strain rate", "phaserate": "phase rate"}
_QUANTITY_BY_UNIT = {"strain / second": "strain rate", "strain": "strain", "meter / second": "velocity"}
# In the formats that give every sample a time: how those lists' names end, the best first, and their unit in ns.
_TIME_LISTS = {"TERRA15": (("gps_time", "posix_time"), 1e9), "PRODML": (("RawDataTime",), 1e3)}
_TDMS_GAUGE_LENGTH = re.compile(rb"\x0b\0{3}GaugeLength\x0a\0{3}(.{8})", re.DOTALL)  # name, type and a double
_TDMS_PROPERTIES_BYTES = 1 << 16
_ROUNDING_NS = 1  # the most that DASCore takes from an interval
_FEBUS_CLOCK = "readers of Febus files differ by more than a second on when one starts: check the first arrivals' times"


def true_interval_ns(path: Path, file_format: str, rounded_ns: float, samples: int) -> float:
    """DASCore rounds an interval to nanoseconds, which adds up to several samples in a long file."""
    candidates_ns = [1e9 / max(1, round(1e9 / rounded_ns))]  # most interrogators run at a whole number of hertz
    if file_format in _TIME_LISTS and samples > 1:
        candidates_ns = [span_ns / (samples - 1) for span_ns in _spans_ns(path, file_format, samples)]
    return next((true_ns for true_ns in candidates_ns if abs(true_ns - rounded_ns) < _ROUNDING_NS), rounded_ns)


def _spans_ns(path: Path, file_format: str, samples: int) -> list[float]:
    """From the first sample to the last, by each of the file's lists of times."""
    import h5py

    endings, unit_ns = _TIME_LISTS[file_format]
    with h5py.File(path) as file:
        names: list[str] = []
        file.visit(names.append)
        lists = [file[name] for ending in endings for name in names if name.endswith(ending)]
        return [float(times[samples - 1] - times[0]) * unit_ns for times in lists if len(times) >= samples]


def measurand_of(path: Path, summary: Any) -> Measurand:
    unit = _unit(summary.data_units)
    quantity = _QUANTITIES.get(summary.data_type, summary.data_type.replace("_", " "))
    gauge_length_m = _tdms_gauge_length_m(path) if summary.file_format == "TDMS" else _gauge_length_m(summary)
    return Measurand(
        fibre=True,
        quantity=quantity or _QUANTITY_BY_UNIT.get(unit, ""),
        unit=unit,
        gauge_length_m=round(gauge_length_m, PLACE_DECIMALS) if 0 < gauge_length_m < math.inf else None,
        maker=_MAKERS.get(summary.file_format.lower(), summary.file_format),
        warnings=(_FEBUS_CLOCK,) if summary.file_format.lower() == "febus" else (),
    )


def _unit(stated: Any) -> str:
    """DASCore's unit is a quantity, which may hold a scale."""
    if stated is None:
        return ""
    words = f"{stated.units:D}"  # since SEG-Y's text has no Greek letters
    if stated.magnitude == 1:
        return words
    return f"{stated.magnitude:g} {words}"


def _gauge_length_m(summary: Any) -> float:
    from dascore.units import get_quantity

    try:
        length = float(getattr(summary, "gauge_length", math.nan))
        unit = get_quantity(getattr(summary, "gauge_length_units", None) or "m")
        return float(length * unit.to("m").magnitude)
    except (TypeError, ValueError):
        return math.nan


def _tdms_gauge_length_m(path: Path) -> float:
    """DASCore does not hand it on. It is among the file's own properties, which come first."""
    with path.open("rb") as file:
        found = _TDMS_GAUGE_LENGTH.search(file.read(_TDMS_PROPERTIES_BYTES))
    return struct.unpack("<d", found[1])[0] if found else math.nan
