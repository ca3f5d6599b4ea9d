import tempfile

import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(20261220)


@pytest.fixture
def endpoint():
    # pytest's own folders can be too long for the name of a socket.
    with tempfile.TemporaryDirectory() as folder:
        yield f"ipc://{folder}/socket"
