import pytest

from qlib.lecture import medium


@pytest.fixture
def outputs(monkeypatch):
    """The MIME bundles that the helpers display."""
    shown = []

    def record(output):
        shown.append({"text/plain": repr(output), **output._repr_mimebundle_()})

    monkeypatch.setattr(medium, "display", record)
    return shown
