"""The child's side of `harness.apart`. It imports nothing heavy, so that time and memory are the function's own."""

import importlib
import json
import re
import sys
from pathlib import Path


def peak_mib(pid: int | str = "self") -> float:
    """The most that a process has had resident. Unlike ru_maxrss, it does not start from its parent's."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) / 1024 if found else 0.0


def bytes_written(pid: int | str = "self") -> int:
    """What a process and its ended children have sent to the disk, in whole pages."""
    counts = dict(line.split(": ") for line in Path(f"/proc/{pid}/io").read_text().splitlines())
    return int(counts["write_bytes"])


def command(module: str, *arguments: str) -> int:
    """Run a module as `python -m` would, and return its exit status."""
    import runpy

    sys.argv[1:] = arguments
    try:
        runpy.run_module(module, run_name="__main__", alter_sys=True)
    except SystemExit as leaving:
        return leaving.code or 0
    return 0


if __name__ == "__main__":
    answer, module, name, arguments = sys.argv[1:]
    result = getattr(importlib.import_module(module), name)(*json.loads(arguments))
    Path(answer).write_text(json.dumps([result, peak_mib()]))
