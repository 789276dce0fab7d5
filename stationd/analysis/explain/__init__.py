"""One value's way from reading to result."""

from stationd.analysis.explain.account import NoSample, explain
from stationd.analysis.explain.text import render

__all__ = ["NoSample", "explain", "render"]
