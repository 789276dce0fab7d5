from stationd.api import read, read_frame, read_pvlib

__version__: str
__all__ = ["read", "read_frame", "read_pvlib"]
