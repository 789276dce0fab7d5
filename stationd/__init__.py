"""Data acquisition for solar radiometric stations."""

from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = ["__version__", "read", "read_frame", "read_pvlib"]

if TYPE_CHECKING:
    from stationd.api import read, read_frame, read_pvlib
else:

    def __getattr__(name):
        # Only on first use, so that `stationd --help` loads no numpy.
        if name not in __all__:
            raise AttributeError(f"module 'stationd' has no attribute '{name}'")
        from stationd import api

        return getattr(api, name)
