"""The model of one cell: from located reports to grids and spectra."""
