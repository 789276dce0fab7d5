"""The old names of what is now in `results`, `monitor`, `studies` and `report`, for programs that use them."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGES = {
    "stationd.results": "aggregate explain export qc records",
    "stationd.monitor": "findings health ring watch",
    "stationd.studies": "calibrate calibration_entry calibration_sums chart compare fit pairing roles style "
    "tally variants",
    "stationd": "report",
}
# An old module, its new name in the same package, and what is called otherwise in it.
_RENAMED: dict[str, tuple[str, dict[str, str]]] = {
    "findings": ("findings", {"remembered_findings": "saved_findings"}),
    "findings.logbook": ("findings.outages", {}),
    "findings.memory": (
        "findings.history",
        {
            "Memory": "History",
            "recall": "load_history",
            "remember": "save_history",
            "remembered_findings": "saved_findings",
        },
    ),
    "findings.present": ("findings.current", {}),
    "findings.verdicts": ("findings.observations", {"Verdict": "Observation"}),
    "watch.ledger": ("watch.update", {"Ledger": "HistoryUpdate"}),
    "watch.look": ("watch.check", {"look": "check_station"}),
    "watch.watcher": (
        "watch.periodic",
        {"Watcher": "PeriodicCheck", "FIRST_LOOK": "FIRST_CHECK", "PeriodicCheck.look_soon": "check_soon"},
    ),
}


def _package_of(name: str) -> str | None:
    return next((package for package, names in _PACKAGES.items() if name.partition(".")[0] in names.split()), None)


class _OldNames:
    """An import hook. An old name gives the very module that the new one does, so classes and patches are shared."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        old = name.removeprefix(f"{__name__}.")
        return ModuleSpec(name, self) if old != name and _package_of(old) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, stand_in: ModuleType) -> None:
        old = stand_in.__name__.removeprefix(f"{__name__}.")
        new, names = _RENAMED.get(old, (old, {}))
        module = sys.modules[stand_in.__name__] = importlib.import_module(
            f"{__name__}._causes" if old == "watch.causes" else f"{_package_of(old)}.{new}"
        )
        for was, now in names.items():
            holder = getattr(module, was.partition(".")[0]) if "." in was else module
            setattr(holder, was.rpartition(".")[2], getattr(holder, now))
        for inner in _RENAMED:  # so that `from stationd.analysis.watch import look` finds its module
            if inner.rpartition(".")[0] == old:
                importlib.import_module(f"{__name__}.{inner}")


sys.meta_path.insert(0, _OldNames())
