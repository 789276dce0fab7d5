"""A station PC under QEMU: real systemd, USB adapters, and power cuts that lose data."""
