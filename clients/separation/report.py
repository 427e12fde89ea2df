"""What `separate` prints, as JSON's facts and as text."""

from pathlib import Path
from typing import Any

from clients.separation.separate import Separation


def facts(separation: Separation, folder: Path) -> dict[str, Any]:
    conditioning = separation.conditioning
    stated_deg = separation.stated_deg
    records = []
    for index, path in enumerate(separation.by_path(folder)):
        place = separation.places[index]
        record = {
            "vibrator": index + 1,
            "file": str(path),
            "source_x": place.position.real if place else None,
            "source_y": place.position.imag if place else None,
            "noise_db": round(float(conditioning.noise_db[index]), 1),
        }
        records.append(record)
    return {
        "records": records,
        "sweeps": separation.sweeps,
        "forces": "measured" if stated_deg is None else "stated",
        "phases_deg": None if stated_deg is None else stated_deg.tolist(),
        "condition": round(conditioning.median, 2),
        "worst_condition": round(conditioning.worst, 2),
        "band": {"hz": conditioning.hz.round(2).tolist(), "condition": conditioning.condition.round(2).tolist()},
        "misfit": None if separation.misfit is None else round(separation.misfit, 4),
        "warnings": separation.warnings,
    }


def in_words(separation: Separation, folder: Path) -> str:
    conditioning = separation.conditioning
    means = "measured ground forces" if separation.stated_deg is None else "stated phases"
    lines = [
        f"Separated {len(separation.records)} vibrators from {len(separation.sweeps)} sweeps, by the {means}.",
        f"Condition number from {conditioning.hz[0]:.0f} to {conditioning.hz[-1]:.0f} Hz: "
        f"median {conditioning.median:.1f}, worst {conditioning.worst:.1f} at {conditioning.worst_hz:.0f} Hz.",
    ]
    for record in facts(separation, folder)["records"]:
        where = "place not known" if record["source_x"] is None else "at {source_x:.10g}, {source_y:.10g}"
        lines.append(
            f"{record['file']}: {where.format(**record)}; noise {record['noise_db']:+.1f} dB against one sweep"
        )
    return "\n".join(lines)
