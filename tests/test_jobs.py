"""The three jobs, each from the first command to its result."""

import csv
import json
import re
import shutil

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect

from gaugewatch_hil.rig import scenarios, wait_for
from gaugewatch_hil.rig.process import gaugewatch
from gaugewatch_hil.signals import dam
from support import ROOT

DAM = ("--preset", "dam", "--level", "level", "--temperature", "air")


def table(text):
    return list(csv.DictReader(text.splitlines()))


def test_a_bench_incident(box, cli, page):
    def start():
        flags = ("--port", box.wire.path, "--state-dir", box.state, "--learn", 300, "--web", 0)
        agent = box.enter_context(gaugewatch(box.folder / f"run{len(urls)}.log", "run", *flags))
        agent.wait_for_log("the page is at")
        urls.append(re.search(r"http://\S+", agent.log())[0])
        return agent

    urls, errors = [], []
    page.on("pageerror", lambda error: errors.append(error))
    agent = start()
    box.wire.wait_for_reader()
    box.wire.write(b"\n" + b"".join(scenarios.build("bench", 0).chunks[:700]))
    page.goto(urls[0])
    expect(page.locator("#verdict")).to_contain_text("M: fault")
    expect(page.locator("#verdict")).to_contain_text("silent")
    assert agent.stop() == 0

    agent = start()  # the page opens with the past, though the instrument is silent now
    page.goto(urls[1])
    plot = page.locator("section", has=page.locator("h2", has_text=re.compile("^M$"))).locator(".plot")
    wait_for(lambda: plot.evaluate("node => node.data?.find(t => t.name == 'raw').y.length") == 700, "the past")
    frame = plot.bounding_box()
    x, y = frame["x"] + frame["width"] / 2, frame["y"] + frame["height"] / 2
    page.mouse.move(x, y)
    expect(plot.locator(".hoverlayer")).to_contain_text(re.compile(r"raw : \d+"))
    page.mouse.down()
    page.mouse.move(x + frame["width"] / 5, y, steps=5)
    page.mouse.up()
    spans = "[...document.querySelectorAll('.plot')].map(({layout}) => layout.xaxis.range[1] - layout.xaxis.range[0])"
    wait_for(lambda: max(page.evaluate(spans)) < 250, "every plot to zoom")
    page.get_by_role("button", name="Back to live").click()
    wait_for(lambda: 700 < min(page.evaluate(spans)) <= max(page.evaluate(spans)) < 800, "every plot to show all")
    page.set_viewport_size({"width": 360, "height": 700})
    page.get_by_role("button", name="Zoom in").click()
    wait_for(lambda: max(page.evaluate(spans)) < 400, "every plot to zoom in")
    wait_for(lambda: page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "the page to fit a phone")
    assert not errors

    report = ("report", "--state-dir", box.state, "--out", box.folder / "r.html")
    status, said, _ = cli(*report, "--since", 400)
    found = re.search(r"M now reads ([\d.]+) too high .* began at about (\d+) s", said)
    assert status == 0 and 400 < float(found[1]) < 750 and 440 < int(found[2]) < 500  # 12 % of 4500, from 450 s on
    page.goto((box.folder / "r.html").as_uri())
    shown = page.inner_text("article")
    assert "300 rows" in page.inner_text("body") and "Relations that objected: " in shown and "IMEP from M" in shown
    assert all(word in page.text_content("article svg") for word in ("reading", "expected", "residual", "onset"))
    assert "No lasting condition" in cli(*report, "--until", 440)[1]
    assert "no model judged" in cli(*report, "--until", 200)[1]
    assert "Port port1 is silent" in cli(*report, "--since", "1s")[1]
    assert "its times run from 0 to 699" in cli(*report, "--until", -5)[2]


@pytest.mark.system
def test_an_exercise_test(rig, cli):
    scenario, recording = scenarios.build("ergo", 3), rig.folder / "breaths.csv"
    recording.write_bytes(b"".join(scenario.chunks))
    sections = scenario.config + '[channel.RER]\nformula = "VCO2 / VO2"\nwarn_max = 1\n'
    rig.start(header=b"", mqtt="readings = true", sections=sections)
    rig.subscriber.wait_for_status(online=True)
    for start in range(0, 600, 20):
        rig.wire.write(b"".join(scenario.chunks[start : start + 20]))
        rig.wire.wait_for_reader()
    replay = ("replay", recording, "--config", rig.config, "--out", rig.folder / "out.csv")
    assert cli(*replay)[0] == 0
    rows = table((rig.folder / "out.csv").read_text())

    def streamed():
        return [message for topic, message in rig.subscriber.messages if topic == "gaugewatch/rig/readings"]

    wait_for(lambda: streamed() and streamed()[-1]["number"] > 590, "the stream")
    assert len(streamed()) > (590 if rig.kind == "box" else 300)  # a logger has little room for a burst
    for message in streamed():
        row, entry = rows[message["number"] - 1], message["channels"]["RER"]
        assert (message["time"], set(entry["flags"])) == (row["time"], set(row["RER_flag"].split("|")) - {""})
        assert entry["filtered"] == pytest.approx(float(row["RER_filtered"]))
    sound = [row for row in rows if "spike" not in row["RER_flag"]]
    assert max(float(row["RER_filtered"]) for row in rows) <= max(float(row["RER"]) for row in sound) < 1.25

    window = ("--every", "30s", "--since", "2026-03-01 10:20", "--until", "2026-03-01T10:39:59.999")
    assert cli(*replay, *window)[0] == 0
    means = table((rig.folder / "out.csv").read_text())
    assert len(means) >= 39 and any(row["RER_flag"] == "range" for row in sound)
    for mean in means:
        start = np.datetime64(mean["time"][:-1])
        inside = [float(r["RER"]) for r in sound if 0 <= (np.datetime64(r["time"][:-1]) - start).astype(int) < 30_000]
        assert (int(mean["RER_count"]), float(mean["RER"])) == (len(inside), pytest.approx(np.mean(inside)))
    if rig.kind == "box":
        assert rig.device.stop() == 0
        assert table(cli("export", "--state-dir", rig.state, *window)[1]) == means
        assert ":warn" not in cli("export", "--state-dir", rig.state)[1]


def instruments(lake, count):
    noise = np.random.default_rng(0).normal(0, dam.NOISE, (count, len(lake.truth)))
    return {f"P{n:02}": (0.5 + n / 40) * lake.truth + noise[n] for n in range(count)}


def test_a_dam_of_forty_instruments(box, cli, page):
    lake, folder = dam.simulate(years=3), box.folder
    readings, fitted = instruments(lake, 40), np.arange(len(lake.truth)) < 1000
    weekly = np.arange(len(lake.truth)) % 7 == 0
    history = {name: np.where(weekly, values, np.nan)[fitted] for name, values in readings.items()}
    history |= {"P40": np.where(np.arange(1000) < 3, 1.0, np.nan), "P41": np.random.default_rng(1).normal(size=1000)}
    inputs = {name: lake.columns[name] for name in ("level", "air")}
    past = dam.Dam(lake.seconds[fitted], {name: v[fitted] for name, v in inputs.items()} | history, lake.truth)
    (folder / "dam.csv").write_text("".join(past.lines()))
    terms = ("--terms", "cheb(level, 1)", "cheb(level, 2)", "creep(level, 100)", "heat(air, 0.8)", "heat(air, 3)")
    status, said, progress = cli("fit", folder / "dam.csv", "--target", "P*", *terms, "--out", folder / "models")
    assert (status, len(list((folder / "models").iterdir()))) == (1, 41) and "42 of 42" in progress
    assert [line.split()[0] for line in said.splitlines()[1:3]] == ["P40", "P41"]

    (folder / "models/P41.json").unlink()
    limits = '[[frozen]]\nfile = "models"\nwarn = "8 sigma"\nalarm = 15\n[[frozen]]\nfile = "models/P03.json"\n'
    for name, shift in (("P03", 8), ("P07", 8), ("P30", 20)):
        readings[name][1060:] += shift
    box.start(header=b"", sections=limits)
    later = dam.Dam(lake.seconds, inputs | readings, lake.truth).lines(lake.seconds[1000])
    box.wire.write("".join(later).encode())
    coverage = box.subscriber.wait_for_status(readings=len(later) - 1, backlog=0)["coverage"]
    assert sum(entry["watched"] for entry in coverage.values()) == 40
    wait_for(lambda: len(box.subscriber.events(kind="fault")) >= 3, "the faults")
    faults = {(event["channel"], event["severity"]) for event in box.subscriber.events(kind="fault")}
    assert faults == {("P03", "alarm"), ("P07", "warning"), ("P30", "alarm")}


def test_tables_with_their_own_times(cli, page, tmp_path):
    lake, book = dam.simulate(years=4), openpyxl.Workbook()
    days = lake.seconds.astype("datetime64[s]")
    readings = instruments(lake, 2)
    readings["P01"][1200:] += 6
    sheets = {
        "Lake": (days, {"level": lake.columns["level"]}),
        "Weather": (days + 6 * 3600, {"air": lake.columns["air"]}),
        "Pendulums": (days[::7] + 34_200, {name: values[::7] for name, values in readings.items()}),
    }
    for title, (times, columns) in sheets.items():
        rows = [
            ["date", *columns],
            *zip(times.tolist(), *(np.round(v, 2).tolist() for v in columns.values()), strict=True),
        ]
        (tmp_path / f"{title}.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "dam.xlsx")
    files, flags = [tmp_path / f"{title}.csv" for title in sheets], (*DAM, "--until", "2014-12-31", "--out")
    targets = ("--target", "P00", "--target", "P01")
    assert cli("fit", *files, *targets, *flags, tmp_path / "models", "--report", tmp_path / "fit.html")[0] == 0
    assert cli("fit", tmp_path / "dam.xlsx", "--target", "P00", *flags, tmp_path / "one.json")[0] == 0
    model = json.loads((tmp_path / "one.json").read_text())
    assert model == json.loads((tmp_path / "models/P00.json").read_text()) and model["sigma"] < 1.25 * dam.NOISE
    page.goto((tmp_path / "fit.html").as_uri())
    assert page.locator("tbody td:first-child").all_inner_texts() == ["P01", "P00"]

    outputs = ("--out", tmp_path / "out.csv", "--events", tmp_path / "events", "--since", "2015-01-01")
    assert cli("replay", *files, "--model", tmp_path / "models", *outputs)[0] == 0
    errors = [float(r["P00"]) - float(r["P00_expected"]) for r in table((tmp_path / "out.csv").read_text()) if r["P00"]]
    assert len(errors) == 52 and np.sqrt(np.mean(np.square(errors))) < 1.5 * dam.NOISE
    events = [json.loads(line) for line in (tmp_path / "events").open()]
    assert {(event["channel"], event["kind"]) for event in events if event["severity"] != "info"} == {("P01", "fault")}

    files[0].write_text("".join(files[0].read_text().splitlines(True)[:1150]))  # the level gauge dies
    assert cli("replay", *files, "--model", tmp_path / "models/P01.json", "--report", tmp_path / "r.html")[0] == 0
    assert "P01 is not judged, for want of an input" in (tmp_path / "r.html").read_text()


def test_a_file_whose_newest_row_is_first_is_taken_in_the_order_of_time(cli, tmp_path):
    header, *rows = dam.simulate(years=1).lines()
    for name, lines in (("old", rows), ("new", rows[::-1])):
        (tmp_path / f"{name}.csv").write_text(header + "".join(lines))
        assert cli("replay", tmp_path / f"{name}.csv", "--out", tmp_path / f"{name}.out")[0] == 0
    assert (tmp_path / "old.out").read_text() == (tmp_path / "new.out").read_text()


def test_two_instruments_with_the_same_column_are_not_merged(cli, tmp_path):
    for name, day, value in (("left", 1, 5), ("right", 2, 50), ("next", 5, 9)):
        (tmp_path / f"{name}.csv").write_text(
            "date,x\n" + "".join(f"2026-01-{day + n:02},{value + n}\n" for n in range(5))
        )
    for other, header in (("right", ["left.x", "right.x"]), ("next", ["x"])):
        assert cli("replay", tmp_path / "left.csv", tmp_path / f"{other}.csv", "--out", tmp_path / "out.csv")[0] == 0
        assert (tmp_path / "out.csv").read_text().split("\n")[0].split(",")[1::3] == header


def test_a_store_of_the_first_release_gets_a_report(cli, tmp_path):
    state = shutil.copytree(ROOT / "tests/released/v1/box/state", tmp_path / "state")
    status, said, _ = cli("report", "--state-dir", state, "--out", tmp_path / "r.html")
    assert status == 0 and all(text in said for text in ("is stuck", "gives no value", "does not say which channels"))
