"""The axes that the live pages and the reports share."""

import pytest

from flsd.assessment.pages.charts import axis
from flsd.core.axes import round_axis, round_step
from flsd.web.charts import value_axis


@pytest.mark.parametrize(
    ("rough", "step"), [(0.11, 0.2), (1, 1), (2.1, 5), (51, 100), (0.1 + 0.2 - 0.1, 0.2)]
)
def test_a_step_is_one_two_or_five_times_a_power_of_ten(rough, step):
    assert round_step(rough) == pytest.approx(step)


@pytest.mark.parametrize(
    ("low", "high", "step", "labels"),
    [(0.3, 0.6, 0.1, "0.3 0.4 0.5 0.6"), (-3, 7, 5, "-5 0 5 10"), (4, 4, 2, "4 6")],
)
def test_an_axis_is_the_shortest_that_covers_its_values(low, high, step, labels):
    assert [label for _, label in round_axis(low, high, step).ticks] == labels.split()


def test_pages_and_reports_place_values_alike():
    page, report = value_axis([None, 23.4], from_zero=True), axis("Speed", [0, 23.4, float("nan")])
    assert page.ticks == report.ticks == tuple((n, str(n)) for n in range(0, 26, 5))
    assert [page.share(5), page.share(25)] == report.share([5, 25]).tolist() == [0.2, 1]
