import pytest


@pytest.fixture(autouse=True)
def _no_forbidden_call(capfd):
    """The lag says so on stderr, also where its error is then taken for a failed simulation."""
    yield
    assert "forbidden" not in capfd.readouterr().err
