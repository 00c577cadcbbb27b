import http.client
import re
import signal
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from gaugewatch.core.messages.events import topic
from gaugewatch_hil.rig.process import gaugewatch

DEVICE, CHANNEL = "<img src=x onerror=alert(1)>&#", "</h2><b>air</b>"


def address(process):
    return re.search(r"http://\S+", process.log())[0]


def test_the_page(site, page):
    watch = site.start().watch("--web", "0")
    url, requests, errors = address(watch), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    site.status(DEVICE, standing={CHANNEL: ["fault"]})
    site.status("quiet")
    for second in range(4):
        entry = {"time": f"2026-03-01T10:15:0{second}.000Z", "value": 2700 + second, "filtered": 2701.2}
        entry |= {"band": [2690, 2710], "flags": [], "unit": "<i>kg/h"}
        site.publish((topic(DEVICE, "values"), {"channels": {CHANNEL: entry}}))
    site.flags(1, device=DEVICE, channel=CHANNEL)
    site.flags(2, device=DEVICE, channel=CHANNEL, kind="fault")
    site.flags(3, device=DEVICE, channel=CHANNEL, kind="<a href='x'>kind</a>")
    page.goto(url)

    expect(page.locator("#events tr")).to_have_count(3)
    expect(page.locator("h1")).to_have_text(DEVICE)
    expect(page.locator("section.bad header > *")).to_have_text([CHANNEL, "fault", "2701.20", "<i>kg/h"])
    expect(page.locator(".plot .textpoint")).to_have_text(["fault"])
    expect(page.locator(".plot .point")).to_have_count(4 + 2)
    traces = page.evaluate("Object.fromEntries(document.querySelector('.plot').data.map(t => [t.name, t.y]))")
    assert traces["raw"] == [2700, 2701, 2702, 2703]
    assert traces["filtered"] == [2701.2] * 4
    assert set(traces["band"]) == {2690, 2710, None}
    assert page.locator("img, b, i, td a").count() == 0
    expect(page.locator("#hint")).to_be_hidden()

    page.get_by_role("link", name="quiet").click()
    expect(page.locator("#verdict")).to_have_text("OK")
    expect(page.locator("#hint")).to_be_visible()
    site.publish((topic("quiet", "values"), {"channels": {f"c{n:02}": {"time": "5", "value": n} for n in range(13)}}))
    page.get_by_role("link", name=re.compile("^13")).click()
    expect(page.locator("h2")).to_have_text(["c12"])
    assert not errors
    assert all(request.startswith(url) for request in requests)

    site.broker.stop()
    expect(page.get_by_role("alert")).to_contain_text("Not live: broker")
    assert watch.stop() == 0
    expect(page.get_by_role("alert")).to_contain_text("does not answer")


def test_a_suspect_is_neither_an_alarm_nor_ok(site, page):
    url = address(site.start().watch("--web", "0"))
    site.status(standing={"air": ["suspect"]})
    for second in range(4):
        entry = {"time": f"2026-03-01T10:15:0{second}.000Z", "value": 2700, "flags": ["suspect"] * (second > 1)}
        site.publish((topic("cell", "values"), {"channels": {"air": entry}}))
    site.flags(1, kind="suspect", detail="offset")
    page.goto(url)
    expect(page.locator("#events tr.doubt")).to_have_count(1)
    expect(page.locator("#banner.suspect #verdict")).to_have_text("air: suspect")
    expect(page.locator("section.suspect .kinds")).to_have_text("suspect")
    traces = page.evaluate("Object.fromEntries(document.querySelector('.plot').data.map(t => [t.name, t.y]))")
    assert traces["suspect"] and not traces["flagged"]

    site.status(standing={"air": ["suspect", "fault"]})
    expect(page.locator("#banner.bad #verdict")).to_have_text("air: fault · air: suspect")
    expect(page.locator("section.bad .kinds")).to_have_text("fault suspect")


def test_the_server_answers_only_to_its_own_names(site):
    url = urlsplit(address(site.start().watch("--web", "0")))

    def get(path, host):
        connection = http.client.HTTPConnection("127.0.0.1", url.port)
        connection.request("GET", path, headers={"Host": host})
        with connection.getresponse() as response:
            return response.status

    assert url.hostname == "127.0.0.1"
    assert [get("/state?page=x&device=%ff", host) for host in (url.netloc, "localhost:1", "[::1]")] == [200] * 3
    assert [get("/state", host) for host in ("other.example", "localhost.example", "", "[")] == [403] * 4
    assert get("/../command.py", url.netloc) == 404
    assert site.watch("--web", url.port, wait="cannot listen").child.wait(30) == 1


@pytest.mark.system
def test_the_demo_keeps_its_page_until_interrupted(tmp_path):
    with gaugewatch(tmp_path / "log", "demo", "--web", "--seconds", 0) as demo:
        try:
            demo.wait_for_log("Ctrl-C")
            connection = http.client.HTTPConnection(urlsplit(address(demo)).netloc)
            connection.request("GET", "/state")
            assert b'"name": "VO2"' in connection.getresponse().read()
        finally:
            status = demo.stop(signal.SIGINT)
    assert status == 0
