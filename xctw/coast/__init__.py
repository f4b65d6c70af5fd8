"""Model grids, the coastline, and the sections cut across it."""
