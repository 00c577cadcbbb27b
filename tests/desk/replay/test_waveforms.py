import csv
import json
import struct
import wave

import numpy as np
import pytest
from scipy.io import wavfile

from gaugewatch_hil.signals.boiling import record

COUNTS = np.random.default_rng(0).integers(-100, 100, 64 * 8) * 256
VARIANCES = COUNTS.reshape(8, 64).var(axis=1, ddof=1)


@pytest.fixture
def replay(cli, tmp_path):
    def run(path, *flags, config=""):
        out, events, toml = (tmp_path / name for name in ("out.csv", "events.jsonl", "c.toml"))
        toml.write_text(config)
        status, _, notes = cli("replay", path, "--out", out, "--events", events, "--config", toml, *flags)
        assert status == 0, notes
        assert "NaN" not in events.read_text() and "Infinity" not in events.read_text()
        return list(csv.DictReader(out.read_text().splitlines())), notes

    return run


def variances(rows):
    return [float(row["variance"] or "nan") for row in rows]


def riff(fmt, data, order="<", length=None, extra=b""):
    chunks = b"fmt " + struct.pack(order + "I", len(fmt)) + fmt + extra
    chunks += b"data" + struct.pack(order + "I", len(data) if length is None else length) + data
    return (b"RIFF" if order == "<" else b"RIFX") + struct.pack(order + "I", len(chunks) + 4) + b"WAVE" + chunks


def pcm(order="<", kind=1, channels=1, rate=8000):
    return struct.pack(order + "HHIIHH", kind, channels, rate, 16000, 2 * channels, 16)


def write_24_bit(path):
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 3, 8000, 0, "NONE", ""))
        file.writeframes(b"".join(int(count * 256).to_bytes(3, "little", signed=True) for count in COUNTS))


SHORTS = COUNTS.astype("<i2").tobytes()
EXTENSIBLE = pcm(kind=0xFFFE) + struct.pack("<HHI", 22, 16, 4) + bytes.fromhex("0100000000001000800000aa00389b71")
WRITERS = {
    "8": lambda path: wavfile.write(path, 8000, (COUNTS // 256 + 128).astype(np.uint8)),
    "16": lambda path: wavfile.write(path, 8000, COUNTS.astype(np.int16)),
    "24": write_24_bit,
    "32": lambda path: wavfile.write(path, 8000, (COUNTS * 65536).astype(np.int32)),
    "float": lambda path: wavfile.write(path, 8000, COUNTS.astype(np.float32)),
    "double": lambda path: wavfile.write(path, 8000, COUNTS.astype(np.float64)),
    "extensible": lambda path: path.write_bytes(riff(EXTENSIBLE, SHORTS)),
    "big-endian": lambda path: path.write_bytes(riff(pcm(">"), COUNTS.astype(">i2").tobytes(), ">")),
    "tagged": lambda path: path.write_bytes(riff(pcm(), SHORTS, extra=b"LIST\3\0\0\0abc\0") + b"id3 " + bytes(200)),
    "unfinished": lambda path: path.write_bytes(riff(pcm(), SHORTS, length=0)),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_every_kind_of_wav_gives_the_same_features(kind, replay, tmp_path):
    WRITERS[kind](tmp_path / "x.WAV")
    rows, notes = replay(tmp_path / "x.WAV", "--block", 64)
    assert variances(rows) == pytest.approx(VARIANCES) and float(rows[1]["time"]) == 0.008
    assert "nothing was judged" in notes and "truncated" not in notes


def test_stereo_takes_the_first_channel_or_the_one_named(replay, tmp_path):
    wavfile.write(tmp_path / "x.wav", 8000, np.column_stack([COUNTS // 2, COUNTS]).astype(np.int16))
    rows, notes = replay(tmp_path / "x.wav", "--block", 64)
    assert variances(rows) == pytest.approx(VARIANCES / 4) and "took 'ch1'" in notes
    rows, _ = replay(tmp_path / "x.wav", "--block", 64, config='[waveform]\ncolumn = "ch2"')
    assert variances(rows) == pytest.approx(VARIANCES)


def test_a_truncated_file_gives_its_whole_blocks(replay, tmp_path):
    (tmp_path / "x.wav").write_bytes(riff(pcm(), SHORTS)[:-101])
    rows, notes = replay(tmp_path / "x.wav", "--block", 64)
    assert variances(rows) == pytest.approx(VARIANCES[:7])
    assert "truncated: 50 samples" in notes and "last 13 samples" in notes


@pytest.mark.parametrize(("level", "note"), [(0, "flat"), (1234, "flat"), (32767, "8 blocks are clipped")])
def test_silence_and_constants(level, note, replay, tmp_path):
    wavfile.write(tmp_path / "x.wav", 8000, np.full(512, level, np.int16))
    rows, notes = replay(tmp_path / "x.wav", "--block", 64, "--learn", 5)
    assert {(row["mean"], row["variance"], row["_flag"]) for row in rows} == {(f"{level}.0", "0.0", "")}
    assert note in notes


def test_a_table_with_holes(replay, tmp_path):
    cells = ["" if i == 70 or 128 <= i < 160 else count for i, count in enumerate(COUNTS)]
    (tmp_path / "x.csv").write_text("time,g\n" + "".join(f"{i / 1000},{cell}\n" for i, cell in enumerate(cells)))
    rows, notes = replay(tmp_path / "x.csv", "--block", 64)
    assert variances(rows)[3:] == pytest.approx(VARIANCES[3:]) and float(rows[1]["time"]) == 0.064
    assert variances(rows)[1] == pytest.approx(VARIANCES[1], 0.1) and rows[2]["variance_flag"] == "missing"
    assert "interpolated in 1 blocks" in notes


def test_boiling_is_forecast_before_it_is_a_fault(replay, tmp_path):
    wavfile.write(tmp_path / "x.wav", 100_000, record(4, 130, 70, 8).blocks.ravel())
    rows, _ = replay(tmp_path / "x.wav", "--learn", 60)
    flags = [row["_flag"] for row in rows]
    assert list(dict.fromkeys(flags)) == ["", "forecast", "fault|forecast"] and not any(flags[:70])
    assert [json.loads(line)["kind"] for line in (tmp_path / "events.jsonl").open()] == ["forecast", "fault"]


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        (b"", (), "empty"),
        (b"time,x\n1,2\n3,4\n5,6\n", (), "not a WAV"),
        (riff(pcm(), SHORTS)[:30], (), "cut off"),
        (riff(pcm(kind=85), SHORTS), (), "compressed"),
        (riff(pcm(channels=0), SHORTS), (), "0 channels"),
        (riff(pcm(rate=0), SHORTS), (), "0 Hz"),
        (riff(pcm(), SHORTS), ("--block", 1024), "512 samples are too few"),
        (riff(pcm(), SHORTS), ("--block", 0), "--block must be"),
        (riff(pcm(), SHORTS), ("--learn", 0), "learn must be"),
        (None, (), "No such file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_one_message(content, flags, cause, cli, tmp_path):
    if content is not None:
        (tmp_path / "x.wav").write_bytes(content)
    status, _, message = cli("replay", tmp_path / "x.wav", *flags)
    assert status == 2 and cause in message and message.count("\n") == 1
