import json
import subprocess

import pytest
import trustme
from cryptography.hazmat.primitives.asymmetric import rsa

from gaugewatch import config
from gaugewatch.desk.flash import board, bundle
from gaugewatch_hil.emulator import micropython
from gaugewatch_hil.rig.usb import UnixUsb
from support import need

BASE = 'device = "d"\n[mqtt]\nurl = "mqtt://127.0.0.1"\n[[port]]\nuart = 1\n[logger]\nntp = ""\n'
EIGHT_CHANNELS = "".join(f"[channel.c{i}]\n" for i in range(8))
OWN_PROGRAM = pytest.mark.system  # linking one takes seconds


@pytest.fixture
def toml(tmp_path):
    def write(text=BASE):
        (tmp_path / "logger.toml").write_text(text)
        return tmp_path / "logger.toml"

    return write


@pytest.mark.system
def test_the_bundle_has_only_what_the_config_needs_and_imports(cli, toml, tmp_path):
    out = tmp_path / "out"
    assert cli("flash", toml(BASE + '[defaults]\nfilter = "hybrid"'), "--out", out)[0] == 0
    program = out / "lib/gaugewatch_board/__init__.mpy"
    assert b"Hybrid" in program.read_bytes()
    assert cli("flash", toml(), "--out", out)[0] == 0
    assert all(name in program.read_bytes() for name in (b"Pipeline", b"Auto", b"Spike"))
    assert not any(name in program.read_bytes() for name in (b"Hybrid", b"Modbus", b"Diagnosis", b"Adaptive"))
    assert sum(path.stat().st_size for path in out.rglob("*") if path.is_file()) < 150 * 1024
    assert b"gaugewatch_board/__init__.py" in program.read_bytes()  # the name that it is frozen under
    assert (out / "gaugewatch.json").stat().st_mode & 0o077 == 0
    script = "import sys; sys.path[:] = ['lib']; import gaugewatch; print(gaugewatch.RepeatedMedian(3).update(0, 7))"
    command = [*need(micropython.command("unix"), "MicroPython"), "-c", script]
    assert subprocess.run(command, cwd=out, capture_output=True).stdout == b"7.0\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param(BASE + '[defaults]\nfilter = { type = "rm", width = 301 }', "will not fit", marks=OWN_PROGRAM),
        (BASE.replace("mqtt://", "mqtts://"), "ca_file"),
        (BASE + "outbox = 3", "did you mean 'outbox_kb'"),
        (BASE + 'chip = "z80"', "logger.chip"),
        (BASE + 'chip = "esp32"\n' + EIGHT_CHANNELS, "of 112 KiB"),
        pytest.param(BASE + "[diagnosis]\nlearn = 200\n" + EIGHT_CHANNELS, "will not fit", marks=OWN_PROGRAM),
        ("[[port]]\nuart = 1", "mqtt.url"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(cli, toml, tmp_path, text, cause):
    status, _, error = cli("flash", toml(text), "--out", tmp_path / "out")
    assert (status, cause in error, (tmp_path / "out").exists()) == (2, True, False)


@pytest.mark.parametrize(("bits", "status"), [(0, 0), (2048, 0), (3072, 2)])
def test_a_slow_client_key_is_named(cli, toml, tmp_path, monkeypatch, bits, status):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    if bits:  # trustme makes RSA keys of one size only
        monkeypatch.setattr(trustme.KeyType, "_generate_key", lambda _: rsa.generate_private_key(65537, bits))
    authority.issue_cert("d").private_key_and_cert_chain_pem.write_to_path(tmp_path / "client.pem")
    secure = '"mqtts://127.0.0.1"\nca_file = "ca.pem"\ncert_file = "client.pem"'
    found, _, error = cli("flash", toml(BASE.replace('"mqtt://127.0.0.1"', secure)), "--out", tmp_path / "out")
    assert (found, f"RSA-{bits}" in error, "ECDSA P-256" in error) == (status, bool(bits), bool(bits))


@pytest.mark.parametrize("password", ["", "s3cret"])
def test_a_network_without_a_password_is_named(cli, toml, tmp_path, monkeypatch, password):
    monkeypatch.setenv("GAUGEWATCH_WIFI_PASSWORD", password)
    status, out, error = cli("flash", toml(BASE + 'wifi = "gallery"'), "--out", tmp_path / "out")
    assert (status, "'gallery' has no password" in error, "s3cret" in out + error) == (0, not password, False)


def test_other_work_is_not_overwritten(cli, toml, tmp_path):
    (tmp_path / "main.py").write_text("mine")
    assert cli("flash", toml(), "--out", tmp_path)[0] == 2
    assert (tmp_path / "main.py").read_text() == "mine"


@pytest.mark.system
def test_through_mpremote_it_replaces_the_code_and_keeps_the_outbox(cli, toml, tmp_path):
    need(micropython.command("unix"), "MicroPython")
    flash = tmp_path / "board"
    for name in ("gaugewatch-state/1.seg", "lib/gaugewatch/stale.mpy", "lib/theirs.py", "main.py"):
        (flash / name).parent.mkdir(parents=True, exist_ok=True)
        (flash / name).write_text("before")
    with UnixUsb(tmp_path / "usb", flash):
        status, _, error = cli("flash", toml(), "--port", tmp_path / "usb")
    assert status == 0, error
    for name, content in bundle.build(config.load(toml())).items():
        assert name == "gaugewatch.json" or (flash / name).read_bytes() == content
    assert json.loads((flash / "gaugewatch.json").read_text())["device"] == "d"
    for name in ("gaugewatch-state/1.seg", "lib/theirs.py", "main.py.before-gaugewatch"):
        assert (flash / name).read_text() == "before"
    assert not (flash / "lib/gaugewatch/stale.mpy").exists()


def test_a_board_with_too_little_heap_is_left_untouched(cli, toml, tmp_path):
    need(micropython.command("unix"), "MicroPython")
    (tmp_path / "board").mkdir()
    with UnixUsb(tmp_path / "usb", tmp_path / "board", heap="64k"):
        status, _, error = cli("flash", toml(), "--port", tmp_path / "usb")
    assert (status, "will not fit" in error, list((tmp_path / "board").iterdir())) == (2, True, [])


def test_another_bytecode_version_is_refused(cli, toml, monkeypatch):
    monkeypatch.setattr(board, "inspect", lambda port: {"bytecode": 5})  # no such old interpreter can be installed
    status, _, error = cli("flash", toml(), "--port", "any")
    assert (status, "bytecode 5" in error) == (2, True)
