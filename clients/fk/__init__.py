"""Shot records by frequency and wavenumber: their f-k spectrum, and a filter for ground roll."""
