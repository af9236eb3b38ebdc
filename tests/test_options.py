"""Values as people type them."""

from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from amm_codegen.inputs import options
from amm_codegen.inputs.options import BadOption
from amm_runtime.support.measurements import measurement
from amm_runtime.support.numerals import Unreadable
from amm_runtime.support.wording import with_error

BILLIONS = ["1e9", "1D9", "10^9", "10**9", "10^{9}", "10⁹", "1G", "1000M", "1,000,000,000"]
BILLIONS += ["1 000 000 000", "1'000'000'000", "1_000_000_000", "1×10^9", 1e9]


@pytest.mark.parametrize("text", BILLIONS)
def test_counts(text):
    assert options.whole_number("--samples", text) == 10**9


@pytest.mark.parametrize("text", ["0.002", "2d-3", "2E-03", "2*10^-3", "2·10⁻³", "2e−3", " .002 "])
def test_errors(text):
    assert options.positive("--error", text) == 0.002


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90), ("1e3", 1000), ("1e-3", 0.001), ("45s", 45), ("10m", 600), ("10 min", 600),
        ("2h", 7200), ("1.5 Hours", 5400), ("1h30m", 5400), ("1d", 86400), ("10:30", 630),
        ("1:30:00", 5400), ("1-12", 129600), ("1-00:30", 88200), ("2-01:00:05", 176405),
        (timedelta(minutes=2), 120),
    ],
)  # fmt: skip
def test_times(text, seconds):
    assert options.duration("--time", text) == seconds


@pytest.mark.parametrize(
    ("read", "text", "good"),
    [
        (options.whole_number, "1m", "1M"),
        (options.whole_number, "1.000.000", "1000000"),
        (options.whole_number, "1,5M", "1.5M"),
        (options.positive, "0,001", "0.001"),
        (options.positive, "1,500", "1500 or 1.500"),
        (options.duration, "1h30", "1h30m"),
        (options.duration, "1,5h", "1.5h"),
    ],
)
def test_an_ambiguous_spelling_is_shown_a_good_one(read, text, good):
    with pytest.raises(BadOption, match=f"ambiguous: write {good}"):
        read("--option", text)


@given(st.text("0123456789.,:-+^*eEdDkMmh% ⁹٣", max_size=12))
def test_any_text_is_a_number_or_a_bad_option(text):
    for read in (options.whole_number, options.positive, options.duration, options.share):
        try:
            assert 0 <= read("--option", text) <= 1e100
        except BadOption as error:
            assert str(error).startswith("--option: ")


@given(st.integers(0, 2**64 - 1))
def test_no_digit_of_a_seed_is_lost(number):
    for text in (number, f"{number:,}", f"{number:_}"):
        assert options.whole_number("--seed", text) == number


def test_a_share_and_a_home_directory(monkeypatch):
    assert options.share("--relative-error", "0.5 %") == options.share("--relative-error", 0.005)
    monkeypatch.setenv("HOME", "/home/user")
    assert options.path("--run", "~/runs") == Path("/home/user/runs")


@pytest.mark.parametrize("text", ["500%", "500", "100 %"])
def test_advice_on_a_share_can_be_followed(text):
    with pytest.raises(BadOption, match=r"is not below (1|100%)$"):
        options.share("--relative-error", text)


@pytest.mark.parametrize(
    "text",
    [
        "0.00125(4)", "1.25(4)e-3", "1.25e-3(4)", "1.25(0.04)E-3", "1.25(4)×10⁻³", "0.001 25(4)",
        "0.00125 +/- 4e-5", "0.00125±0.00004", "(1.25 +- 0.04)e-3",
        r"$(1.25 \pm 0.04)\times 10^{-3}$",
        "1/800.0(256)", "1/(800 ± 25.6)", "1.250(24)(32)d-3",
    ],
)  # fmt: skip
def test_a_number_with_its_error(text):
    found = measurement(text)
    assert found.value * 800 == 1 and found.error == pytest.approx(4e-5, rel=1e-12, abs=0)


@given(st.floats(1e-20, 1e6), st.floats(1e-9, 0.1))
def test_what_we_print_is_read_back(value, share):
    found = measurement(with_error(value, share * value))
    assert (
        abs(float(found.value) / value - 1) < share and abs(found.relative_error / share - 1) < 0.1
    )


@given(st.text("0123456789.()±/ e-+x^", max_size=14))
def test_any_text_is_a_measurement_or_unreadable(text):
    with suppress(Unreadable):
        assert 0 <= measurement(text).relative_error < 1e7
