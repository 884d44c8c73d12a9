"""Checks of what a USRP needs on the host. They only read files: no UHD code runs, and no device opens."""

import os
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from pixris.doctor.finding import Finding

# USB vendor and product of the B200 family, under Ettus's name and NI's, as in UHD's udev rules.
_B2XX = {*(("2500", f"002{model}") for model in range(4)), ("3923", "7813"), ("3923", "7814")}
_RULE_FOLDERS = ("etc/udev/rules.d", "run/udev/rules.d", "usr/lib/udev/rules.d", "lib/udev/rules.d")
_B210_RULE = re.compile(r'^[^#\n]*idVendor\}=="2500"(?!.*idProduct\}=="(?!0020))', re.MULTILINE)
_FIRMWARE = "usrp_b200_fw.hex"
_FPGA_IMAGES = ("usrp_b210_fpga.bin", "usrp_b200_fpga.bin")


def check_usrp_host(root: Path = Path("/")) -> Iterator[Finding]:
    """What is missing is a note, or an error while a B2xx is plugged in, since it could not start."""
    nodes = _plugged_in(root)

    def lacking(subject: str, text: str, fix: str) -> Finding:
        return Finding("error" if nodes else "note", subject, text, fix)

    if downloader := shutil.which("uhd_images_downloader"):
        yield Finding("ok", "uhd-host", f"UHD's tools are in {Path(downloader).parent}")
    else:
        text = "not installed; it has a USRP's tools, udev rules and image downloader"
        yield Finding("note", "uhd-host", text, "./run setup, or: apt install uhd-host")

    reload = "sudo udevadm control --reload-rules, and plug the radio in again"
    if not (rules := _find_rules(root)) and not (nodes and all(map(_may_open, nodes))):
        text = "no udev rule lets a user open a B200 or B210"
        yield lacking("USB rules", text, f"install uhd-host, then: {reload}")
    elif barred := [node for node in nodes if not _may_open(node)]:
        yield lacking("USB rules", f"this user may not open the USRP at {barred[0]}, despite {rules}", reload)
    else:
        yield Finding("ok", "USB rules", str(rules or "this user may open the USRP"))

    folder = _images_folder(root, downloader)
    if folder and (folder / _FIRMWARE).is_file() and any((folder / name).is_file() for name in _FPGA_IMAGES):
        yield Finding("ok", "FPGA images", str(folder))
    else:
        text = "a B200 or B210 loads them at each start, and " + (
            f"{folder} lacks them" if folder else "none is here"
        )
        # sudo would drop UHD_IMAGES_DIR, and the images would go where UHD does not look.
        fix = "sudo " * (folder not in _named_folders()) + "uhd_images_downloader -t b2xx"
        yield lacking("FPGA images", text, f"{fix} (an X310 keeps its own, and needs none)")


def _plugged_in(root: Path) -> list[Path]:
    """The device files of the B2xx radios that the kernel lists."""
    nodes = []
    for device in sorted(root.glob("sys/bus/usb/devices/*")):
        try:
            vendor, product, bus, number = (
                (device / name).read_text().strip() for name in ("idVendor", "idProduct", "busnum", "devnum")
            )
        except OSError:  # An interface, not a device.
            continue
        if (vendor, product) in _B2XX:
            nodes.append(root / "dev/bus/usb" / bus.zfill(3) / number.zfill(3))
    return nodes


def _may_open(node: Path) -> bool:
    return os.access(node, os.R_OK | os.W_OK)


def _find_rules(root: Path) -> Path | None:
    files = (file for folder in _RULE_FOLDERS for file in sorted((root / folder).glob("*.rules")))
    readable = (file for file in files if file.is_file() and os.access(file, os.R_OK))
    return next((file for file in readable if _B210_RULE.search(file.read_text(errors="replace"))), None)


def _named_folders() -> list[Path]:
    return [Path(name) for name in os.environ.get("UHD_IMAGES_DIR", "").split(os.pathsep) if name]


def _images_folder(root: Path, downloader: str | None) -> Path | None:
    """UHD's own rule: the first folder that exists is the only one searched."""
    prefixes = [os.environ.get("UHD_PKG_PATH"), downloader and Path(downloader).parents[1]]
    prefixes += [root / prefix.lstrip("/") for prefix in (sys.base_prefix, "usr/local", "usr")]
    folders = [*_named_folders(), *(Path(prefix, "share/uhd/images") for prefix in prefixes if prefix)]
    return next(filter(Path.is_dir, folders), None)
