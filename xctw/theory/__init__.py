"""Closed forms, as plain functions that return Datasets."""

from xctw.theory.forced import forced_response
from xctw.theory.shelf import exponential_shelf

__all__ = ["exponential_shelf", "forced_response"]
