"""The correlator for large jobs. Numba compiles it, and each lane of a vector instruction holds one trace."""
