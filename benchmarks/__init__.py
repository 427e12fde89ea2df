"""`make bench`, or `python -m benchmarks [NAME]...`. docs/performance.md holds the figures."""

# The standard job: a 12 s sweep and 6 s of listening at 2 ms.
SAMPLES, PILOT_SAMPLES, RECORD_S = 9000, 6000, 18
SETTINGS = {
    "sweep__length_s": 12,
    "sweep__taper_s": 0.5,
    "record__listen_s": 6,
    "stack__sweeps": 4,
    "simulator__earth": "load",
}
