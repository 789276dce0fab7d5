"""Corrected = f(raw, configuration): the one path for live polls, imports and reprocessing. No I/O."""
