import pytest

from gaugewatch import config
from gaugewatch.errors import UsageError


@pytest.mark.parametrize(
    ("line", "name"),
    [('device =\u00a0"a"', "no-break space"), ("device = \u201ca\u201d", "left double quotation mark")],
)
def test_a_pasted_character_is_named(tmp_path, line, name):
    (tmp_path / "pasted.toml").write_text(f"# pump\r\n{line}\n", encoding="utf-8")
    with pytest.raises(UsageError, match=f"line 2.*{name}"):
        config.read(tmp_path / "pasted.toml")
