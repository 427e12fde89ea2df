"""Reads the sonic and the density of a LAS file into SI units."""

import io
import logging
import math
import re
from dataclasses import dataclass
from pathlib import Path

import lasio
import numpy as np

from daemon.errors import BadInput, first_few
from daemon.formats import units
from daemon.formats.text import read_text
from daemon.lazy import Array

NO_CURVE = "none"

# In the order of preference. Shear sonics (DTS, DTSM) and density corrections (DRHO) must not match.
_SONIC_NAMES = ("DTCO", "DTC", "DT", "DTP", "DT4P", "DT24", "DTLN", "DTLF", "AC", "SONIC", "SON", "SLOWNESS")
_VELOCITY_NAMES = ("VP", "VEL", "VELP", "PVEL", "VELOCITY")
_DENSITY_NAMES = ("RHOB", "RHOZ", "ZDEN", "DEN", "DENS", "DENB", "RHO", "DENSITY")
_SLOWNESS = re.compile(r"(?:u|μ|micro)s(?:ec(?:onds?)?)?(?:/|p|per)?(\w+)")
_VELOCITY = re.compile(r"(\w+?)(?:/|p|per)s(?:ec)?")
_GRAMS_PER_CC = re.compile(r"(?:g|gm|gr)/?(?:cc|c3|cm3)")
_KILOGRAMS_PER_M3 = re.compile(r"kg?/?m3")
_MENDS = ("comma-decimal-mark", "run-on(-)")  # a null that fills its column touches the value before it
_UNEVEN_ROWS = "the file is cut short, or a row has more or fewer values than ~Curve has curves: export the log again"
_USUAL_NULLS = (-999.25, -999, -9999, -99999)


@dataclass(frozen=True)
class Curves:
    """What a LAS file holds, downwards. A null is NaN, and a height that the header lacks is None."""

    well_name: str
    sonic_name: str
    density_name: str | None
    depth_unit_m: float  # the length of the file's unit of depth
    depth_m: Array
    velocity_m_s: Array
    density_kg_m3: Array
    bushing_m: float | None  # the elevation of depth zero
    ground_m: float | None  # the elevation of the ground, or of the sea floor
    warnings: tuple[str, ...]


def read(path: Path, sonic: str | None = None, density: str | None = None) -> Curves:
    """Curves that are not named are found by their usual names."""
    text = read_text(path)
    try:
        return _curves(_parsed(text), path.stem, sonic, density)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def _parsed(text: str) -> lasio.LASFile:
    text = re.sub(r"^[^\S\n]*~\w", lambda title: title[0].strip().upper(), text, flags=re.MULTILINE)
    if not re.search(r"^~(C|Log_Def)", text, re.MULTILINE):
        raise BadInput("this is not a LAS file, since it has no ~Curve section: export the log as LAS 2.0")
    data = re.search(r"^~(?:A|Log_Data).*\n([^~]*)", text, re.MULTILINE)
    uncommented = re.sub("#.*", "", data[1]) if data else ""
    lines = [line for line in uncommented.replace("\N{MINUS SIGN}", "-").split("\n") if line.strip()]
    if not data or not lines:
        raise BadInput("the LAS file has no rows of data under ~ASCII: export it again")
    # lasio guesses the rows' width if the first lines are all alike. After a blank one, it goes by ~Curve.
    text = "\n".join([text[: data.start(1)], *lines])
    logging.getLogger("lasio").setLevel(logging.ERROR)
    try:
        # Given a string, lasio would fetch it if it looked like a URL.
        las = lasio.read(io.StringIO(text), ignore_header_errors=True, engine="normal", read_policy=_MENDS)
    except Exception as error:  # it raises all kinds
        reason = str(error).strip().rpartition("\n")[2]
        if "reshape" in reason:
            raise BadInput(_UNEVEN_ROWS) from None
        raise BadInput(f"the LAS header is damaged ({reason:.120}): export the log again") from None
    for curve in las.curves:
        values = curve.data if curve.data.dtype == float else np.array([_number(word) for word in curve.data])
        curve.data = np.where(np.isin(values, (*_USUAL_NULLS, _null(las))) | np.isinf(values), np.nan, values)
    _check_rows(las, len(lines))
    return las


def _check_rows(las: lasio.LASFile, line_count: int) -> None:
    """lasio deals the values out in turn, so after a short or long line they would land in the wrong curves."""
    if str(las.version.get("WRAP").value).upper() == "NO" and len(las.index) != line_count:
        raise BadInput(_UNEVEN_ROWS)
    depths = las.index[np.isfinite(las.index)]
    steps = np.diff(depths)
    turns = np.flatnonzero(steps * np.sign(steps).sum() < 0)
    if len(turns):
        raise BadInput(
            f"the depth turns back after {depths[turns[0]]:g}: "
            "look there for a line with too few or too many values, or for a second run"
        )


def _null(las: lasio.LASFile) -> float:
    return _number(las.well.get("NULL").value) or math.nan  # 0 is a depth too


def _curves(las: lasio.LASFile, file_name: str, sonic: str | None, density: str | None) -> Curves:
    index = las.curves[0]
    depth_unit_m = _depth_unit_m(las)
    depth_m = index.data * depth_unit_m
    if np.nanmax(depth_m, initial=-1) <= 0:  # some programs count depth as a negative height
        depth_m = -depth_m
    _, rows = np.unique(depth_m, return_index=True)
    rows = rows[np.isfinite(depth_m[rows])]

    sonic_curve = _find(las, sonic, _SONIC_NAMES + _VELOCITY_NAMES)
    if sonic_curve is None:
        raise BadInput(f"the log has no sonic with values among its curves ({_listed(las)}): name it with --sonic")
    density_curve = None
    if (density or "").lower() != NO_CURVE:
        density_curve = _find(las, density, _DENSITY_NAMES)
    density_kg_m3 = np.full(len(depth_m), np.nan)
    if density_curve is not None:
        density_kg_m3 = _density_kg_m3(density_curve)

    ground_m = _height_m(las, ("EGL", "GL", "GLE", "GE"), depth_unit_m)
    water_m = _height_m(las, ("WD", "WDEP", "WATD"), depth_unit_m)
    if water_m:
        ground_m = -abs(water_m)
    return Curves(
        well_name=str(las.well.get("WELL").value).strip() or file_name,
        sonic_name=sonic_curve.mnemonic,
        density_name=None if density_curve is None else density_curve.mnemonic,
        depth_unit_m=depth_unit_m,
        depth_m=depth_m[rows],
        velocity_m_s=_velocity_m_s(sonic_curve)[rows],
        density_kg_m3=density_kg_m3[rows],
        bushing_m=_height_m(las, ("EKB", "KB", "KBE", "EREF", "EDF", "DF"), depth_unit_m),
        ground_m=ground_m,
        warnings=_cut_short(las, depth_m[rows], depth_unit_m),
    )


def _cut_short(las: lasio.LASFile, depth_m: Array, depth_unit_m: float) -> tuple[str, ...]:
    stated_m = max(abs(_height_m(las, (name,), depth_unit_m) or 0) for name in ("STRT", "STOP"))
    if len(depth_m) and stated_m > 1.01 * depth_m[-1]:
        return (f"the LAS header says that the log reaches {stated_m:.0f} m, but its rows end at {depth_m[-1]:.0f} m",)
    return ()


def _listed(las: lasio.LASFile) -> str:
    return first_few([curve.mnemonic for curve in las.curves], 30)


def _find(las: lasio.LASFile, asked: str | None, usual_names: tuple[str, ...]) -> lasio.CurveItem | None:
    if asked:
        for curve in las.curves:
            if asked.upper() in (curve.mnemonic, curve.original_mnemonic):
                return curve
        raise BadInput(f"the log has no curve {asked}: choose among {_listed(las)}")
    for suffix in ("", r"(_.*|\d)"):  # as in DT_EDIT, or DT2
        for name in usual_names:
            for curve in las.curves[1:]:
                is_named = re.fullmatch(name + suffix, curve.original_mnemonic)
                is_shear = re.search(r"_S(H|HEAR|T)?$", curve.original_mnemonic) or "shear" in curve.descr.lower()
                if is_named and not is_shear and (curve.data > 0).any():
                    return curve
    return None


def _number(word: object) -> float:
    try:
        return float(str(word).replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan


def _length_m(spelling: str) -> float | None:
    """Of a unit of length, as logs spell it."""
    if spelling.lower() == "f":
        return units.FOOT_M
    rest, unit = units.split(spelling)
    return unit.metres if unit and not rest else None


def _depth_unit_m(las: lasio.LASFile) -> float:
    index = las.curves[0]
    spelling = index.unit or las.well.get("STRT").unit
    metres = _length_m(spelling)
    if metres is None:
        raise _unknown_unit(index.mnemonic, spelling, "M or FT, since the first curve must be the depth")
    return metres


def _spelling(curve: lasio.CurveItem) -> str:
    return re.sub(r"[\s^*.()\[\]]", "", curve.unit.casefold()).replace("³", "3")


def _velocity_m_s(curve: lasio.CurveItem) -> Array:
    values = np.where(curve.data > 0, curve.data, np.nan)
    slowness = _SLOWNESS.fullmatch(_spelling(curve))
    if slowness and (metres := _length_m(slowness[1])):
        return 1e6 * metres / values
    velocity = _VELOCITY.fullmatch(_spelling(curve))
    if velocity and (metres := _length_m(velocity[1])):
        return metres * values
    raise _unknown_unit(curve.mnemonic, curve.unit, "US/FT, US/M, M/S, KM/S or FT/S")


def _density_kg_m3(curve: lasio.CurveItem) -> Array:
    values = np.where(curve.data > 0, curve.data, np.nan)
    if _GRAMS_PER_CC.fullmatch(_spelling(curve)):
        return 1000 * values
    if _KILOGRAMS_PER_M3.fullmatch(_spelling(curve)):
        return values
    raise _unknown_unit(curve.mnemonic, curve.unit, f"G/CC or KG/M3, or pass --density {NO_CURVE}")


def _unknown_unit(curve_name: str, spelling: str, choices: str) -> BadInput:
    fault = f"the unknown unit {spelling!r:.30}" if spelling else "no unit"
    return BadInput(f"the curve {curve_name} has {fault}: after its name and dot under ~Curve, write {choices}")


def _height_m(las: lasio.LASFile, names: tuple[str, ...], depth_unit_m: float) -> float | None:
    """A header line without a unit is in that of the depth."""
    for name in names:
        for item in (*las.well, *las.params):
            value = _number(item.value)
            if item.original_mnemonic == name and math.isfinite(value) and value not in (_null(las), *_USUAL_NULLS):
                return value * (_length_m(item.unit) or depth_unit_m)
    return None
