"""One boot of the guest. It has no network device: commands come through a virtual serial port."""

import base64
import json
import random
import socket
import subprocess
import time
from collections.abc import Mapping
from pathlib import Path

from benchmarks.vm.disk import Disk

KERNEL_OPTIONS = (
    "root=/dev/vda ro console=ttyS0 quiet panic=-1 mitigations=off nokaslr cryptomgr.notests init_on_alloc=0 audit=0 "
    "apparmor=0 tsc=reliable no_timer_check 8250.nr_uarts=1"
)


class PowerCut(Exception):
    """The guest has gone."""


class Guest:
    def __init__(self, folder: Path, adapters: Mapping[str, int], chance: random.Random, clock: str = "utc") -> None:
        """`adapters` has the serial number of each USB adapter, and the loopback port of the instrument behind it."""
        # The initramfs has no fsck, and a torn journal needs one.
        if (status := subprocess.run(["e2fsck", "-p", folder / "disk.img"], capture_output=True).returncode) > 1:
            raise RuntimeError(f"e2fsck ended with status {status}")
        self.disk = Disk(folder / "disk.img", folder / "nbd.sock", self.cut, chance)
        for name in ("agent.sock", "qmp.sock"):
            (folder / name).unlink(missing_ok=True)
        command = (
            "qemu-system-x86_64 -accel tcg -M q35 -cpu Nehalem -smp 1 -m 1024 -nic none -display none -vga none "
            f"-no-reboot -kernel vmlinux -initrd initrd -rtc base={clock} -serial file:console.log "
            "-device virtio-rng-pci "
            "-drive file=nbd+unix:///?socket=nbd.sock,format=raw,if=virtio,cache=writeback "
            "-qmp unix:qmp.sock,server=on,wait=off -device virtio-serial -device qemu-xhci,id=xhci "
            "-chardev socket,id=agent,path=agent.sock,server=on,wait=off "
            "-device virtserialport,chardev=agent,name=agent"
        )
        for name, port in adapters.items():
            command += f" -chardev socket,id={name},host=127.0.0.1,port={port},nodelay=on"
            command += f" -device usb-serial,id=usb{name},chardev={name},serial={name},bus=xhci.0"
        self._qemu = subprocess.Popen(
            [*command.split(), "-append", KERNEL_OPTIONS], cwd=folder, stderr=subprocess.DEVNULL
        )
        self._agent, self._monitor = (self._connect(folder / name) for name in ("agent.sock", "qmp.sock"))
        self._answers, self._events = self._agent.makefile("rb"), self._monitor.makefile("rb")
        self._ready = False
        self.ask_qemu("qmp_capabilities")

    def _connect(self, path: Path) -> socket.socket:
        while not path.exists() and self.alive:
            time.sleep(0.1)
        time.sleep(0.1)
        link = socket.socket(socket.AF_UNIX)
        link.connect(str(path))
        link.settimeout(600)
        return link

    @property
    def alive(self) -> bool:
        return self._qemu.poll() is None

    def cut(self) -> None:
        self._qemu.kill()
        self._qemu.wait()

    def close(self) -> None:
        self.cut()
        self.disk.thread.join()
        for link in (self._answers, self._events, self._agent, self._monitor):
            link.close()

    def attempt(self, command: str, timeout: float = 900) -> tuple[int, str]:
        """Run a shell command as root. Gives its exit status and its output."""
        self._agent.settimeout(timeout)
        try:
            self._ready = self._ready or bool(self._answers.readline())
            self._agent.sendall(base64.b64encode(command.encode()) + b"\n")
            status, output = self._answers.readline().split()
        except (ConnectionError, ValueError):
            raise PowerCut from None
        return int(status), base64.b64decode(output).decode(errors="replace").strip()

    def run(self, command: str, timeout: float = 900) -> str:
        status, output = self.attempt(command, timeout)
        if status:
            raise RuntimeError(f"{command} ended with status {status}:\n{output}")
        return output

    def write(self, path: str, text: str) -> None:
        self.run(f"echo {base64.b64encode(text.encode()).decode()} | base64 -d > {path}; sync")

    def ask_qemu(self, command: str, **arguments: str) -> None:
        self._monitor.sendall(json.dumps({"execute": command, "arguments": arguments}).encode())
        while "return" not in (answer := json.loads(self._events.readline())):
            if "error" in answer:
                raise RuntimeError(answer["error"])

    def unplug(self, adapter: str) -> None:
        self.ask_qemu("device_del", id=f"usb{adapter}")

    def plug(self, adapter: str) -> None:
        self.ask_qemu(
            "device_add", driver="usb-serial", id=f"usb{adapter}", chardev=adapter, serial=adapter, bus="xhci.0"
        )
