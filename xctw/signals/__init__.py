"""Series in time and along the coast: filters, correlations, spectra and skill."""
