import sys

import numpy as np
import pytest
from statsmodels.tsa.stattools import acf

from gaugewatch.desk.fit.report import correlogram
from gaugewatch.desk.replay.report import MOST_EPISODES, ReplayReport
from gaugewatch.desk.replay.trace import Trace
from gaugewatch.host.errors import UsageError
from gaugewatch_hil import offline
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
        "replay": ["raw", "filtered", "expected", f"A fault was raised on: {ODD_NAME}.", "still standing"],
    }
    for name, texts in wanted.items():
        page.goto((tmp_path / f"{name}.html").as_uri())
        shown = page.text_content("body")
        assert [text for text in [*texts, ODD_NAME] if text not in shown] == []
        assert page.locator("b").count() == 0
        boxes = [figure.bounding_box() for figure in page.locator("figure > svg").all()]
        assert len(boxes) >= 3 and all(box["width"] > 900 and box["height"] > 150 for box in boxes)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert [url[:5] for url in requests if not url.startswith("data:")] == ["file:", "file:"]


def test_correlogram_equals_statsmodels():
    residuals = np.random.default_rng(0).normal(size=200).cumsum()
    assert correlogram(residuals, 20) == pytest.approx(acf(residuals, nlags=20))


def test_a_trace_stays_small_and_loses_no_peak_and_no_flag():
    values = np.sin(np.arange(5000) / 50)
    values[[1234, 4321]] = 9, np.nan
    trace = Trace("", 40)
    result = offline.run({"x": values}, tables={"defaults": {"detector": "none", "filter": "none"}})
    for row, sample in enumerate(result.samples["x"]):
        trace.add(sample, row)
    assert 20 <= len(trace.buckets) <= 40
    assert [bucket.row for bucket in trace.buckets] == list(range(0, 5000, trace.width))
    assert trace.buckets[1234 // trace.width].high == 9
    assert [i for i, bucket in enumerate(trace.buckets) if bucket.flags] == [4321 // trace.width]


def test_a_flood_of_spikes_cannot_crowd_out_a_fault(tmp_path):
    report = ReplayReport("flood")
    event = {"time": "2026-01-01T00:00:00.000Z", "channel": "x", "state": "raised", "value": 1.0, "expected": None}
    for kind in ["spike"] * 5000 + ["fault"]:
        report.add_event(event | {"kind": kind, "detail": ""})
    report.write(tmp_path / "r.html", {})
    html = (tmp_path / "r.html").read_text()
    assert (html.count("<td>spike</td>"), html.count("<td>fault</td>")) == (MOST_EPISODES, 1)
    assert "of 5000" in html


@pytest.mark.parametrize("text", ["x\n1\n", "time,x,y\n3,1,\n2,1e17,\n9,5,\n"])
def test_odd_recordings_still_get_a_report(cli, tmp_path, text):
    (tmp_path / "odd.csv").write_text(text)
    assert cli("replay", tmp_path / "odd.csv", "--report", tmp_path / "r.html")[0] == 0
    assert "<svg" in (tmp_path / "r.html").read_text()


def test_a_missing_extra_is_reported_before_any_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(UsageError, match=r"\[report\]"):
        ReplayReport("x")
