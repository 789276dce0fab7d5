"""One value's way from reading to result."""

from stationd.results.explain.account import NoSample, explain
from stationd.results.explain.text import render

__all__ = ["NoSample", "explain", "render"]
