"""A logger's table at 200 Hz, against what pytoa5 reads from it."""

from pytest import approx

from support.frames import capture


def test_rows_five_milliseconds_apart_keep_their_times_and_their_gaps():
    samples, tally = capture("table", "more", "toa5", "TOA5_TOB3_long27_2026_02_19_0946.dat")
    assert len(samples) == 79 and not tally.rejected
    assert [each.time % 60 for each in (samples[0], samples[-1])] == approx([17.005, 17.4], abs=1e-4)
    assert samples[0].values["temp(1)"] == -0.4282773
    assert sum("temp(1)" not in each.values for each in samples) == 11
