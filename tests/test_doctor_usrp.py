"""The USRP checks, on a made-up file system."""

import pytest

from pixris.doctor.usrp import check_usrp_host

RULE = 'SUBSYSTEMS=="usb", ATTRS{idVendor}=="2500", ATTRS{idProduct}=="0020", MODE:="0666"\n'


@pytest.fixture
def host(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "usr/bin"))
    for name in ("UHD_IMAGES_DIR", "UHD_PKG_PATH"):
        monkeypatch.delenv(name, raising=False)

    def examine(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
            (tmp_path / name).chmod(0o755)
        return {finding.subject: finding for finding in check_usrp_host(tmp_path)}

    return examine


def levels(findings):
    return [finding.level for finding in findings.values()]


def test_each_missing_part_is_named_until_it_is_there(host, tmp_path, monkeypatch):
    assert (
        levels(host({"etc/udev/rules.d/a.rules": "#" + RULE + RULE.replace("0020", "0002")})) == ["note"] * 3
    )
    files = {"idVendor": "2500\n", "idProduct": "0020\n", "busnum": "2\n", "devnum": "5\n"}
    found = host({f"sys/bus/usb/devices/2-1/{name}": text for name, text in files.items()})
    assert levels(found) == ["note", "error", "error"]
    assert found["FPGA images"].fix.startswith("sudo uhd_images_downloader -t b2xx")
    found = host({"usr/bin/uhd_images_downloader": "", "lib/udev/rules.d/60-uhd-host.rules": RULE})
    assert "may not open" in found["USB rules"].text and "002/005" in found["USB rules"].text
    images = {f"usr/share/uhd/images/usrp_{name}": "" for name in ("b200_fw.hex", "b210_fpga.bin")}
    assert levels(host({"dev/bus/usb/002/005": "", **images})) == ["ok"] * 3

    monkeypatch.setenv("UHD_IMAGES_DIR", str(tmp_path / "etc"))
    hidden = host({})["FPGA images"]
    assert hidden.level == "error" and hidden.fix.startswith("uhd_images_downloader")
