import shlex

import pytest

from afd_data.core import wording


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1234567.8, "1,234,568"),
        (-12.345, "-12.3"),
        (0.0012345, "0.00123"),
        (0, "0"),
        (2e-9, "2.00e-09"),
        (float("nan"), wording.DASH),
        (None, wording.DASH),
    ],
)
def test_a_number_has_three_digits_or_its_whole_part(value, text):
    assert wording.number(value) == text


def test_a_label_is_one_short_line_that_cannot_drive_a_terminal():
    assert wording.label("Tea\x1b[2J\u202e\n bags") == r"Tea\x1b[2J\u202e bags"
    assert wording.label("abcdefgh", width=5) == "abcd…"


def test_a_long_list_counts_what_it_leaves_out():
    assert wording.listed("abcde", most=2) == "'a', 'b' and 3 more"
    assert wording.listed("ab", most=2) == "'a', 'b'"


def test_a_printed_command_gives_the_shell_the_same_words(monkeypatch):
    words = ["afd", "my sales.csv", "--where", "brand=Ben's"]
    monkeypatch.setattr(wording.sys, "platform", "linux")
    assert shlex.split(wording.shell_line(words)) == words
    monkeypatch.setattr(wording.sys, "platform", "win32")
    assert wording.shell_line(words) == 'afd "my sales.csv" --where "brand=Ben\'s"'
