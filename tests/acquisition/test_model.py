"""A short run of the model-based test. `make endurance` runs it at full length."""

import pytest

from tests.acquisition.endurance import run_model


def test_each_reading_is_kept_once_and_rightly_dated_through_any_mix_of_faults():
    faults = run_model(examples=4, steps=20)
    assert len(faults) >= 8


@pytest.mark.postgresql
def test_the_same_holds_on_postgresql(postgres):
    assert run_model(postgres, examples=2, steps=8, number=1)
