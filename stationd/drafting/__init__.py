"""Drafts a station file from a data file, from an instrument, or from a few answers."""
