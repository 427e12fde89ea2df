"""What a processor would write with segyio and SciPy: the mean of the files, correlated. Usage: OUT IN..."""

import sys

import numpy as np
import scipy.signal
import segyio

out, *paths = sys.argv[1:]
total = 0
for path in paths:
    with segyio.open(path, ignore_geometry=True) as file:
        total = total + file.trace.raw[:]
pilot = scipy.signal.chirp(np.arange(6000) * 0.002, 12, 12, 60, phi=-90).astype(np.float32)
result = scipy.signal.fftconvolve(total, pilot[None, ::-1] / (pilot @ pilot) / len(paths), "valid", axes=1)
segyio.tools.from_array2D(out, np.ascontiguousarray(result), dt=2000, format=5)
