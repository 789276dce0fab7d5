"""Builds the guest's disk: Debian 12 with the released stationd installed, and a copy of this tree to upgrade to."""

import lzma
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RELEASED = "bc6cf9d"
PACKAGES = (
    "systemd,systemd-sysv,systemd-timesyncd,udev,dbus,kmod,linux-image-amd64,python3,python3-venv,make,sudo,sqlite3,"
    "procps,e2fsprogs,curl,tzdata,busybox-static"
)
MODULES = ("virtio_pci", "virtio_blk", "virtio_console", "crc32c_generic", "ext4")
# They only slow the boot, which is emulated.
MASKED = (
    "getty.target serial-getty@ttyS0.service systemd-logind.service e2scrub_reap.service e2scrub_all.timer "
    "apt-daily.timer apt-daily-upgrade.timer dpkg-db-backup.timer fstrim.timer"
)
_PIP = "[global]\nno-index = yes\nfind-links = /wheels\ndisable-pip-version-check = yes\n"
FILES = {
    "etc/fstab": "/dev/vda / ext4 errors=remount-ro 0 0\n",
    "etc/pip.conf": _PIP,
    "etc/sudoers.d/technician": "technician ALL=(ALL) NOPASSWD: ALL\n",
    "etc/hostname": "station\n",
    "etc/hosts": "127.0.0.1 localhost station\n",
    "etc/systemd/timesyncd.conf": "[Time]\nNTP=127.0.0.1\nFallbackNTP=\n",
    # Runs each line from the host as a command, and answers with its status and output.
    "usr/local/sbin/agent": """#!/bin/sh
exec 3<>"$(ls /dev/vport*)"
echo ready >&3
while read -r line <&3; do
    output=$(sh -c "$(echo "$line" | base64 -d)" 2>&1 </dev/null 3>&-)
    echo "$? $(echo "$output" | base64 -w0)" >&3
done
""",
    "etc/systemd/system/agent.service": "[Unit]\nDefaultDependencies=no\nAfter=sysinit.target\n"
    "[Service]\nExecStart=/bin/sh /usr/local/sbin/agent\nKillMode=process\n[Install]\nWantedBy=multi-user.target\n",
    # A time server with no network. Its argument is the true time at which it was started.
    "usr/local/sbin/sntp": """import socket, struct, sys, time
base = float(sys.argv[1]) - float(sys.argv[2]) + 2208988800
link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
link.bind(("127.0.0.1", 123))
while True:
    asked, client = link.recvfrom(48)
    now = struct.pack(">Q", int((base + time.monotonic()) * 2**32))
    link.sendto(bytes([0x24, 1, 6, 0xEC]) + bytes(8) + b"LOCL" + now + asked[40:48] + now + now, client)
""",
}


def shell(command: str, *arguments: object, cwd: Path | None = None) -> str:
    words = ["sh", "-ec", command, "sh", *map(str, arguments)]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, cwd=cwd).stdout


def build_system(folder: Path) -> Path:
    """The slow part, which is kept for the next run."""
    tree = folder / "root"
    if (folder / "initrd").exists():
        return tree
    shutil.rmtree(tree, ignore_errors=True)
    # This machine's own mirror, if it has Debian's.
    mirror = shell(
        "apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Codename: bookworm' | head -1"
    ).split()
    shell('mmdebstrap --quiet --variant=minbase --include="$@"', PACKAGES, "bookworm", tree, *mirror)
    for name, text in FILES.items():
        (tree / name).write_text(text)
    shell('chroot "$1" sh -ec "$2"', tree, f"useradd -m technician; systemctl enable agent; systemctl mask {MASKED}")
    released = tree / "home/technician/released"
    shell('mkdir "$2"; git archive "$1" | tar -x -C "$2"', RELEASED, released, cwd=ROOT)
    _download(released, tree)
    # The first three commands of its docs/service.md. They are run here, as the guest would take ten minutes.
    install = (
        "cd /home/technician/released; python3 -m venv /opt/stationd; "
        "/opt/stationd/bin/pip install -q -c constraints.txt .; ln -s /opt/stationd/bin/stationd /usr/local/bin/"
    )
    shell('env -i PATH=/usr/sbin:/usr/bin chroot "$1" sh -ec "$2"', tree, install)
    _boot_files(tree, folder)
    return tree


def build_disk(folder: Path) -> Path:
    tree, disk = build_system(folder), folder / "disk.img"
    clone = tree / "home/technician/stationd"
    shutil.rmtree(clone, ignore_errors=True)
    shell(
        'mkdir "$1"; git ls-files -z --cached --others --exclude-standard | tar -c --null -T - | tar -x -C "$1"',
        clone,
        cwd=ROOT,
    )
    _download(clone, tree)
    # Emulated, compiling all of scipy and matplotlib would take ten minutes.
    (tree / "etc/pip.conf").write_text(_PIP + "[install]\nno-compile = yes\n")
    shell('chroot "$1" chown -R technician: /home/technician', tree)
    disk.unlink(missing_ok=True)
    shell('mke2fs -q -t ext4 -E lazy_itable_init=0,lazy_journal_init=0 -d "$1" "$2" 4G', tree, disk)
    return disk


def _download(project: Path, tree: Path) -> None:
    """Wheels for the guest's Python, as it has no network."""
    wanted = shell('"$1" -c "$2"', sys.executable, _DEPENDENCIES, cwd=project).split("\n")
    options = "--quiet --disable-pip-version-check --python-version 3.11 --only-binary :all: -c constraints.txt"
    shell(
        f'python=$1; shift; "$python" -m pip download {options} -d "$@"',
        sys.executable,
        tree / "wheels",
        "hatchling",
        "editables",  # for `make install`
        *filter(None, wanted),
        cwd=project,
    )


_DEPENDENCIES = (
    "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\\n')"
)


def _boot_files(tree: Path, folder: Path) -> None:
    """An unpacked kernel and an initramfs with only the disk's drivers, which boot three times as fast as Debian's."""
    (packed,) = (tree / "boot").glob("vmlinuz-*")
    data, version = packed.read_bytes(), packed.name.removeprefix("vmlinuz-")
    (folder / "vmlinux").write_bytes(lzma.LZMADecompressor().decompress(data[data.index(b"\xfd7zXZ\0") :]))
    listed = shell('root=$1; shift; chroot "$root" modprobe -S "$@"', tree, version, "--show-depends", "-a", *MODULES)
    modules = list(dict.fromkeys(re.findall(r"insmod /(\S+)", listed)))
    staging = folder / "initramfs"
    shutil.rmtree(staging, ignore_errors=True)
    (staging / "new").mkdir(parents=True)
    (staging / "dev").mkdir()
    for path in (*modules, "bin/busybox"):
        shutil.copy(tree / path, staging)
    steps = [f"insmod /{Path(path).name}" for path in modules]
    steps += ["mount -t devtmpfs dev /dev", "mount -t ext4 -o ro /dev/vda /new"]
    script = "".join(f"/busybox {step}\n" for step in steps)
    (staging / "init").write_text(f"#!/busybox sh\n{script}exec /busybox switch_root /new /sbin/init\n")
    (staging / "init").chmod(0o755)
    shell('find . | ./busybox cpio -o -H newc > "$1" 2>/dev/null', folder / "initrd", cwd=staging)
