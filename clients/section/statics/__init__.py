"""Surface-consistent residual statics: one time shift for each source and each receiver."""
