"""Watches a station: looks for findings, remembers them, and sends alerts."""
