"""A run that the simulator itself distrusts fails its test."""

import warnings

import pytest

from qlib import ApproximationWarning


@pytest.fixture(autouse=True)
def _trusted_runs():
    with warnings.catch_warnings():
        warnings.simplefilter("error", ApproximationWarning)
        yield
