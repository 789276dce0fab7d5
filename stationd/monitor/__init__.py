"""Whether a station is well: its health, its findings and their alerts, and the plan of its ring."""
