import pytest
from benchmarks.power_cuts import cut_power


@pytest.mark.slow(seconds=30)
def test_kills_leave_a_sound_database_no_missing_interval_and_the_records_of_a_replay(tmp_path):
    outcome = cut_power(tmp_path, kills=6, seed=3)
    assert outcome.sound
    assert outcome.with_wind >= 2
    assert (outcome.missing, outcome.differing, outcome.tracebacks) == (0, 0, 0)
