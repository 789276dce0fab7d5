"""Data acquisition for solar radiometric stations."""

import importlib

__version__ = "0.2.0"
__all__ = ["read", "read_frame", "read_pvlib"]


def __getattr__(name: str) -> object:
    # Only on first use, so that `stationd --help` loads no numpy. __init__.pyi has the types.
    if name not in __all__:
        raise AttributeError(f"module 'stationd' has no attribute '{name}'")
    return getattr(importlib.import_module("stationd.api"), name)
