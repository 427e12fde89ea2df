"""`make bench`, or `python -m benchmarks [NAME]...`. docs/performance.md holds the figures."""

# The standard job: a 12 s sweep and 6 s of listening at 2 ms.
INTERVAL_S = 0.002
RECORD_S = 18
SAMPLES = 9000
PILOT_SAMPLES = 6000
SWEEPS = 4
TRACE_BYTES = 4 * SAMPLES
SETTINGS = {
    "sweep__length_s": 12,
    "sweep__taper_s": 0.5,
    "record__listen_s": 6,
    "stack__sweeps": SWEEPS,
    "simulator__earth": "load",
}
