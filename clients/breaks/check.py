"""The check of the geometry: what the first breaks of the shots so far say that the crew got wrong."""

from dataclasses import dataclass

import numpy as np

from clients.breaks import time_terms
from clients.breaks.findings import Finding
from clients.breaks.picks import is_trusted, receivers
from clients.breaks.surface_fit import distinct
from daemon.errors import BadInput
from daemon.lazy import Array


@dataclass(frozen=True)
class Checked:
    findings: tuple[Finding, ...]
    predicted_s: Array  # for each pick, if the geometry and the trigger were right; NaN where there is no prediction
    unjudged: tuple[int, ...]  # records with no positions, or too few good picks, to be judged


def check(picks: Array, impulsive: bool, unit: str = "m") -> Checked:
    """`picks` has the `PICK` rows of the shots so far, in the order of shooting. `unit` is "m" or "ft"."""
    try:
        predicted_s = time_terms.solve(picks).predict(picks)
    except BadInput:
        return Checked((), np.full(len(picks), np.nan), tuple(np.unique(picks["record"]).tolist()))
    return Checked(tuple(_reversed_geophones(picks[is_trusted(picks)])), predicted_s, ())


def _reversed_geophones(picks: Array) -> list[Finding]:
    first, receiver = distinct(receivers(picks))
    usual = np.sign(picks["polarity"].sum())
    against = np.bincount(receiver, picks["polarity"] * usual < 0)
    findings = []
    for pick in picks[first[(against >= 3) & (against == np.bincount(receiver))]]:
        station = float(pick["station"])
        message = f"The geophone at station {station:g} is reversed. Turn its connector round."
        findings.append(Finding("reversed_geophone", f"reversed {station:g}", message, stations=(station,)))
    return findings
