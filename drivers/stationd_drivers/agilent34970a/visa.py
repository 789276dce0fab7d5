"""Loads only as much of PyVISA-py as a resource needs, which spares the daemon over 2 MiB."""

import contextlib
import importlib
import sys
import threading
from typing import Any

_USB = "pyvisa_py.usb"
_OPTIONAL = (_USB, "psutil", "zeroconf")
"""PyVISA-py loads these if it can. It needs the last two only to search a network for instruments."""
_loading = threading.Lock()


def visa_manager(resource: str) -> Any:
    """It is shared by every instrument of the process, so it is never closed."""
    import pyvisa

    with _loading:
        if "pyvisa_py" not in sys.modules:
            hidden: dict[str, Any] = {name: None for name in _OPTIONAL if name not in sys.modules}
            sys.modules.update(hidden)  # importing a name that stands for None fails
            try:
                importlib.import_module("pyvisa_py")
            finally:
                for name in hidden:
                    del sys.modules[name]
        if resource.upper().startswith("USB"):
            with contextlib.suppress(Exception):  # opening the resource then says what to install
                importlib.import_module(_USB)
    return pyvisa.ResourceManager("@py")
