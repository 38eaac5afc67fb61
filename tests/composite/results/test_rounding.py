from math import inf, nan

import pytest

from composite.results.output.rounding import format_estimate


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((1309.14, 4.2), "1309 ± 4"),
        ((1309.14, 1.26), "1309.1 ± 1.3"),
        ((130914.0, 420.0), "130900 ± 400"),
        ((9.996, 0.0996), "10.00 ± 0.10"),
        ((0.0011834, 0.000051), "0.00118 ± 0.00005"),
        ((1.234e-7, 4e-9), "1.23e-7 ± 0.04e-7"),
        ((-0.01, 0.5), "0.0 ± 0.5"),
        ((1176.298, 1e-14), "1176.30 ± 0.01"),
        ((1176.298, 0.0), "1176.3"),
        ((0.0, 0.0), "0"),
        ((inf, 1.0), "inf"),
        ((nan, nan), "n/a"),
        ((0.0, 0.2, nan, 0.511), "< 0.52"),
        ((0.0, 1e-8, nan, 3.01e-8), "< 3.1e-8"),
        ((0.0, 100.0, nan, 1201.0), "< 1300"),
        ((0.41, 0.3, nan, 1.11), "0.4 ± 0.3 (< 1.2)"),
        ((5.0, 0.0, 4.9999999, 5.0100001), "5 (4.999 to 5.011)"),
        ((0.01, 0.19, 0.0, 0.603919), "< 0.61"),
        ((52.0, 9.0, 14.3, 97.1), "52 ± 9 (14 to 98)"),
        ((5.0, 0.0, 4.99, nan), "5 (> 4.9)"),
    ],
)
def test_an_estimate_shows_the_digits_that_its_error_supports(figures, text):
    assert format_estimate(*figures) == text


def test_a_value_that_its_error_would_round_away_shows_as_its_bounds():
    assert format_estimate(440, 5900, 440, 6340) == "440 to 6400"
