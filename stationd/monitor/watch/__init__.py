"""Watches a station: checks it for findings, keeps their history, and sends alerts."""
