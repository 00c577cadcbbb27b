"""Each form of line and of file gives the channels and times that it gave, since topics and configs depend on them."""

import pytest

from released import forms
from released.bench import V2, read_events


def each_form(name):
    stored = read_events(V2 / f"forms/{name}.jsonl")
    return pytest.mark.parametrize("form", stored, ids=[form["form"] for form in stored])


@each_form("lines")
def test_lines(form):
    assert forms.of_lines(form) == form["gives"]


@each_form("files")
def test_files(form, tmp_path):
    assert forms.of_files(form, V2 / "forms", tmp_path) == form["gives"]
