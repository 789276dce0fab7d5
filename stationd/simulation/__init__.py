"""Wires the simulators to a station file, for `simulate` and `demo`."""
