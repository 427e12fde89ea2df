"""Whether a file that needed no pilot is a hammer's, or was correlated by the seismograph. Many do not say."""

from clients.breaks import picker
from clients.breaks.picks import is_trusted
from daemon.formats.record import Record

_FAR_MORE = 1.5  # on real hammer records, wavelets have up to 0.9 times as many trusted picks as onsets have


def is_impulsive(record: Record) -> bool:
    """A correlated wavelet swells before its arrival, so it has no onset that can be trusted."""
    if record.correlated is not None:
        return not record.correlated
    onsets = is_trusted(picker.picks_of(record, impulsive=True))
    if _FAR_MORE * onsets.sum() >= len(onsets):
        return True
    wavelets = is_trusted(picker.picks_of(record, impulsive=False))
    return bool(wavelets.sum() <= _FAR_MORE * onsets.sum())
