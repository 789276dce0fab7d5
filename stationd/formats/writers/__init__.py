"""Writes a table as CSV, TOA5, JSON, Parquet or NetCDF, in bounded memory."""
