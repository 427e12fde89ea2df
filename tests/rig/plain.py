"""The definitions, written out slowly in float64, as the independent answer."""

import numpy as np


def sweep(f1, f2, length_s, interval_s, taper_s=0):
    t = np.arange(round(length_s / interval_s)) * interval_s
    signal = np.sin(2 * np.pi * (f1 * t + (f2 - f1) * t**2 / (2 * length_s)))
    if taper_s:
        signal *= np.sin(np.pi / 2 * np.clip(np.minimum(t, length_s - t) / taper_s, 0, 1)) ** 2
    return signal


def correlate(traces, pilot):
    traces, pilot = np.nan_to_num(np.asarray(traces, float), posinf=0, neginf=0), np.asarray(pilot, float)
    return np.array([np.correlate(trace, pilot, "valid") for trace in traces]) / np.sum(pilot**2)


def by_sample(reduce, sweeps):
    sweeps = np.asarray(sweeps, float)
    out = np.zeros(sweeps.shape[1:])
    for index in np.ndindex(out.shape):
        values = [value for value in sweeps[:, index[0], index[1]] if np.isfinite(value)]
        out[index] = reduce(values) if values else 0
    return out


def mean(sweeps):
    return by_sample(lambda values: sum(values) / len(values), sweeps)


def median(sweeps):
    return by_sample(np.median, sweeps)


def diversity(sweeps, width):
    sweeps = np.asarray(sweeps, float)
    out = mean(sweeps) if not np.isfinite(sweeps).all() else sweeps.mean(axis=0)
    for channel in range(sweeps.shape[1]):
        traces = sweeps[:, channel]
        weights = np.array([_weights(trace, width) for trace in traces])
        some = weights.sum(axis=0) > 0
        out[channel, some] = (weights * np.where(weights > 0, traces, 0)).sum(axis=0)[some] / weights.sum(axis=0)[some]
    return out


def robust(sweeps, width):
    if len(sweeps) < 3:
        return diversity(sweeps, width)
    sweeps = np.asarray(sweeps, float)
    out = mean(sweeps) if not np.isfinite(sweeps).all() else sweeps.mean(axis=0)
    for channel in range(sweeps.shape[1]):
        traces = np.array([trace for trace in sweeps[:, channel] if _live(trace).any()])
        if not len(traces):
            continue
        finite = np.isfinite(traces)
        live = np.array([_live(trace) for trace in traces])
        mostly_flat = (finite & ~live).sum(axis=0) > finite.sum(axis=0) / 2
        live |= finite & mostly_flat
        weights = live * _robust_weights(np.where(live, traces, np.nan), width)
        for sample in np.flatnonzero(live.any(axis=0)):
            own = weights[live[:, sample], sample]
            out[channel, sample] = np.average(traces[live[:, sample], sample], weights=own if own.any() else None)
    return out


def _robust_weights(traces, width):
    """Of one channel's traces, in which all that is not live is NaN."""
    centred = traces - np.nanmean(traces, axis=1, keepdims=True)
    [middle] = median(centred[:, None])
    residues = np.where(np.isfinite(centred).sum(axis=0) > 1, centred - middle, np.nan)
    known = [{} for _ in traces]  # each sweep's power, by the window's centre
    for first, stop in _windows(traces.shape[1], width):
        powers = {}
        for sweep, residue in enumerate(residues[:, first:stop]):
            if 4 * np.isfinite(residue).sum() >= stop - first:
                powers[sweep] = np.nanvar(residue)
        floor = 1e-12 * np.mean(middle**2) + 1e-200
        if len(powers) > 1:
            floor = max(floor, sorted(powers.values())[1] / 4)
        for sweep, power in powers.items():
            known[sweep][(first + stop - 1) / 2] = max(power, floor)
    weights = np.zeros(traces.shape)
    for sweep, powers in enumerate(known):
        if powers:
            weights[sweep] = 1 / np.interp(np.arange(traces.shape[1]), list(powers), list(powers.values()))
    return weights


def _live(trace):
    count, live, run = len(trace), np.isfinite(trace), 0
    for end in range(1, count + 1):
        run += 1
        if end == count or trace[end] != trace[end - 1]:
            if run >= min(32, count):
                live[end - run : end] = False
            run = 0
    return live


def _windows(count, width):
    edges = list(range(0, count, width))
    if len(edges) > 1 and count - edges[-1] < width / 2:
        edges.pop()
    return zip(edges, [*edges[1:], count], strict=True)


def _weights(trace, width):
    count = len(trace)
    live = _live(trace)
    centres, powers = [], []
    for first, stop in _windows(count, width):
        values = trace[first:stop][live[first:stop]]
        if 4 * len(values) >= stop - first and np.ptp(values) > 0:
            centres.append((first + stop - 1) / 2)
            powers.append(np.var(values))
    return live / np.interp(np.arange(count), centres, powers) if powers else np.zeros(count)
