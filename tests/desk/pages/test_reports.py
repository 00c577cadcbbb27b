import sys

import numpy as np
import pytest
from statsmodels.tsa.stattools import acf

from gaugewatch.desk.fit.report import correlogram
from gaugewatch.desk.pages.recording.report import Report
from gaugewatch.desk.pages.recording.trace import Trace
from gaugewatch.errors import UsageError
from gaugewatch.output.cells import Cell
from gaugewatch.output.period import Period
from gaugewatch_hil.signals.dam import new_year, simulate

ODD_NAME = "<b>$x_$</b> & 坝"


def test_both_reports_stand_alone_in_a_browser(cli, page, tmp_path):
    dam = simulate(years=5)
    dam.columns[ODD_NAME] = dam.columns.pop("pendulum") + 8 * (dam.seconds > new_year(2016) + 200 * 86_400)
    data, model = tmp_path / "dam.csv", tmp_path / "model.json"
    data.write_text("".join(dam.lines()), encoding="utf-8")
    flags = ("--preset", "dam", "--level", "level", "--temperature", "air", "--until", "2015-12-31")
    assert cli("fit", data, "--target", ODD_NAME, *flags, "--out", model, "--report", tmp_path / "fit.html")[0] == 0
    assert cli("replay", data, "--model", model, "--report", tmp_path / "replay.html")[0] == 0

    requests = []
    page.on("request", lambda request: requests.append(request.url))
    wanted = {
        "fit": ["prediction band", "residual", "Share of each influence", "Normal plot", "Correlogram", "VIF"],
        "replay": [
            "Residuals against expected values (1)",
            "Spectra",
            "reading",
            "expected",
            "residual",
            "onset",
            f"{ODD_NAME} now reads",
            "from air, level",
        ],
    }
    for name, texts in wanted.items():
        page.goto((tmp_path / f"{name}.html").as_uri())
        shown = page.text_content("body")
        assert [text for text in [*texts, ODD_NAME] if text not in shown] == []
        assert page.locator("b").count() == 0
        boxes = [figure.bounding_box() for figure in page.locator("figure > svg").all()]
        assert len(boxes) >= 2 and all(box["width"] > 450 and box["height"] > 150 for box in boxes)
        for width in (360, 1400):
            page.set_viewport_size({"width": width, "height": 900})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert [url[:5] for url in requests if not url.startswith("data:")] == ["file:", "file:"]


def test_correlogram_equals_statsmodels():
    residuals = np.random.default_rng(0).normal(size=200).cumsum()
    assert correlogram(residuals, 20) == pytest.approx(acf(residuals, nlags=20))


def test_a_trace_stays_small_and_loses_no_peak_and_no_flag():
    values = np.sin(np.arange(5000) / 50)
    values[[1234, 4321]] = 9, np.nan
    trace = Trace(40)
    for row, value in enumerate(values):
        trace.add(Cell("x", value, np.nan, np.nan, np.nan, ("missing",) * (row == 4321), row != 4321), row, row)
    assert 20 <= len(trace.buckets) <= 40
    assert [bucket.row for bucket in trace.buckets] == list(range(0, 5000, trace.width))
    assert trace.buckets[1234 // trace.width].high == 9
    assert [i for i, bucket in enumerate(trace.buckets) if bucket.flags] == [4321 // trace.width]


def test_a_flood_of_episodes_cannot_crowd_out_a_fault(tmp_path):
    report = Report("flood", Period())
    event = {"time": "2026-01-01T00:00:00.000Z", "channel": "x", "detail": "", "value": 1.0, "expected": None}
    for kind in ["spike", "missing"] * 2500 + ["fault"]:
        for state in ("raised", "cleared")[: 1 + (kind == "missing")]:
            report.add_event(event | {"kind": kind, "state": state})
    verdict = report.write(tmp_path / "r.html", {}, {}, {})
    assert verdict[1].startswith("x departs from its model") and "2499 more episodes" in verdict[2]
    assert "21 of 2501" in (tmp_path / "r.html").read_text()


def test_a_report_of_forty_channels_is_short_and_begins_with_the_faulty_one(cli, page, tmp_path):
    values = 20 + np.random.default_rng(0).normal(0, 0.1, (300, 40))
    values[200:, 39] = values[200, 39]
    np.savetxt(tmp_path / "x.csv", values, "%.3f", ",", header=",".join(f"c{n}" for n in range(40)), comments="")
    assert cli("replay", tmp_path / "x.csv", "--report", tmp_path / "r.html")[0] == 0
    page.goto((tmp_path / "r.html").as_uri())
    assert page.locator(".verdict li").all_inner_texts() == [f"c39 is stuck at {values[200, 39]:.3f}, since row 201."]
    assert (
        "no model was running" in page.inner_text(".verdict") and page.locator("h3").first.inner_text() == "c39: stuck"
    )
    for width, longest in ((1400, 2500), (360, 3500)):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollHeight") < longest
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    dots = "[...document.querySelectorAll('.sketches path')].map(path => getComputedStyle(path).strokeLinecap)"
    assert set(page.evaluate(dots)) == {"round"}
    assert page.pdf().count(b"/Type /Page\n") <= 4


@pytest.mark.parametrize("text", ["x\n1\n", "time,x,y\n3,1,\n2,1e17,\n9,5,\n"])
def test_odd_recordings_still_get_a_report(cli, tmp_path, text):
    (tmp_path / "odd.csv").write_text(text)
    assert cli("replay", tmp_path / "odd.csv", "--report", tmp_path / "r.html")[0] == 0
    assert "<svg" in (tmp_path / "r.html").read_text()


def test_a_missing_extra_is_reported_before_any_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(UsageError, match=r"\[report\]"):
        Report("x", Period())
