"""The manual is held to the product: its configs load, its commands parse, its reference follows the schema."""

import json
import re
import runpy
import shlex
import sys
import textwrap
import tomllib

import numpy as np
import pytest

from gaugewatch import cli, config
from gaugewatch.config import schema
from gaugewatch.core import registry
from gaugewatch.core.signal import filters
from gaugewatch_hil.bench.tools import offline
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)


def blocks(path, language):
    return re.findall(rf"^```{language}\n(.*?)^```", path.read_text(), re.S | re.M)


def reference_table(keys):
    def default(key):
        return "" if key.default is None else f"`{json.dumps(key.default)}`"

    rows = [f"| `{name}` | {default(key)} | {key.meaning} |" for name, key in keys.items()]
    return "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows])


@pytest.mark.parametrize("keys", [schema.TOP, schema.PORT, schema.CHANNEL, *schema.TABLES.values()])
def test_the_config_reference_is_the_schema(keys):
    assert reference_table(keys) in (ROOT / "docs/2-reference/config.md").read_text(), reference_table(keys)


def test_every_method_and_option_is_in_the_manual():
    words = set(re.findall(r"[\w.]+", " ".join(re.findall(r"`[^`\n]+`", "".join(p.read_text() for p in PAGES)))))
    for family in registry.FAMILIES:
        for name in registry.names(family):
            method = registry.load(family, name)
            options = [key for part in (method, *getattr(method, "PARTS", {}).values()) for key in schema.keys_of(part)]
            assert {name, *options} - words <= {"document"}, name


@each_page
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
        file = path.parent / target if target else path
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("text", [text for path in PAGES for text in blocks(path, "toml")], ids=lambda text: text[:30])
def test_configs_are_valid(text):
    assert config.settings_from(tomllib.loads(text), ROOT / "examples/any.toml")["device"]


@pytest.mark.parametrize(
    "line",
    [
        line
        for path in PAGES
        for line in re.findall(r"^ *gaugewatch ([a-z]+ .*)", path.read_text().replace("\\\n", ""), re.M)
        if line.split()[0] in cli.COMMANDS
    ],
)
def test_commands_parse(line):
    assert cli._parse(shlex.split(re.split(r" [|>] ", line)[0], comments=True)).main


def test_only_the_guides_that_are_run_have_bash_blocks():
    """tests/test_guides.py runs them."""
    assert {path.stem for path in PAGES if blocks(path, "bash")} == {"bench", "exercise-test", "dam"}


def test_every_picture_is_on_a_page():
    shown = {name for path in PAGES for name in re.findall(r"img/([\w.-]+)\)", path.read_text())}
    assert {path.name for path in (ROOT / "docs/img").iterdir()} == shown


def test_the_simulated_dam_prints_itself(capsys):
    runpy.run_path(ROOT / "hil/gaugewatch_hil/signals/dam.py", run_name="__main__")
    assert capsys.readouterr().out.startswith("date,level,air,pendulum\n2012-01-01,")


@pytest.mark.system
def test_the_logger_example_can_be_flashed(cli, tmp_path):
    assert cli("flash", ROOT / "examples/dam-logger.toml", "--out", tmp_path / "bundle")[0] == 0


def test_the_filter_in_the_architecture_page_works(monkeypatch):
    module = type(sys)("gaugewatch.core.signal.filters.smooth")
    exec(textwrap.dedent(blocks(ROOT / "docs/4-development/architecture.md", "python")[0]), vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(filters.REGISTRY, "smooth", "signal.filters.smooth:Smooth")
    result = offline.run({"x": [0, 8, 8]}, tables={"defaults": {"filter": {"type": "smooth", "width": 2}}})
    assert np.array_equal(result.column("x", "filtered"), [0, 4, 6])
