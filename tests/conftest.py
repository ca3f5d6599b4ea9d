import signal
import tempfile

import numpy as np
import pytest

from tests.support.verdicts import Watch

_SLOW = (
    "bridge/export/",
    "firmware.md-sh",
    "test_wheel.py",
    "kernel_stays_inside_its_arrays",
    "test_a_million_steps",
    "test_resumes_after_kills",
    "test_a_file_near_the_limit",
    "test_documented_work_limit",
)


@pytest.fixture(autouse=True)
def every_status_is_true():
    with pytest.MonkeyPatch.context() as monkeypatch:
        watch = Watch(monkeypatch)
        yield watch
        watch.finish()


@pytest.fixture
def rng():
    return np.random.default_rng(20261220)


@pytest.fixture
def endpoint():
    # pytest's own folders can be too long for the name of a socket.
    with tempfile.TemporaryDirectory() as folder:
        yield f"ipc://{folder}/socket"


def pytest_configure():
    """Under nohup the tests' children would ignore these too. A handler is not inherited."""
    for number in signal.Signals:
        if number.name in ("SIGHUP", "SIGINT") and signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also the long ones")


def pytest_collection_modifyitems(config, items):
    """These compile the kernel anew, for another processor or into a wheel, or run very long."""
    slow = [item for item in items if any(part in item.nodeid for part in _SLOW)]
    for item in slow:
        item.add_marker(pytest.mark.timeout(900))
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if item not in slow]
