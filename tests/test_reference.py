"""The reference page is current, and the docstrings behind it are complete."""

import inspect

import pytest

import forehail
from scripts import reference

CALLED = [
    name
    for name in forehail.__all__
    if inspect.isfunction(getattr(forehail, name)) or name == "Conditions"
]


def test_the_page_is_what_the_docstrings_give():
    written = reference.PAGE.read_text(encoding="utf-8")
    assert written == reference.page(), "docs/reference.md is stale. Run `make reference`."


@pytest.mark.parametrize("name", CALLED)
def test_every_parameter_is_described_and_nothing_else(name):
    function = getattr(forehail, name)
    assert set(reference.described(function)) == set(inspect.signature(function).parameters)


def test_private_members_stay_off_the_page():
    page = reference.page()
    assert "View.promises(until)" in page
    for private in ("ride_seconds", "pinned", "expected_values", "rider_ids"):
        assert f"`{private}" not in page
