"""Angular power spectra, and the solvers that recover them from the RSRP of a few beams."""
