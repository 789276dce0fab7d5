"""The example stations and the systemd units, which a wheel carries beside the package."""

from pathlib import Path

_ROOT = Path(__file__).resolve().parent.parent


def bundled(folder: str) -> Path:
    """`config` or `systemd`: the checkout's own if this is one, so that edits show at once."""
    checkout = (_ROOT / "pyproject.toml").exists() and (_ROOT / folder).is_dir()
    return _ROOT / folder if checkout else _ROOT / "stationd_data" / folder
