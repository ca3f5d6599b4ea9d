"""Nothing that a release has made public is lost."""

import copy
import importlib
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from bridge.export.package import render
from bridge.export.targets import TARGETS

from . import problems, surface

RELEASES = sorted(Path(__file__).with_name("samples").iterdir())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


@pytest.fixture(scope="module")
def now():
    return surface.current(render("nsocore.h", TARGETS["host"]))


@each_release
def test_names_parameters_flags_statuses_and_c_declarations(release, now):
    assert surface.losses(recorded(release, "surface"), now) == []


@each_release
def test_public_names_import_from_the_modules_that_defined_them(release):
    for place in recorded(release, "surface")["imports"]:
        module, name = place.split(":")
        package = importlib.import_module(module.partition(".")[0])
        assert getattr(importlib.import_module(module), name) is getattr(package, name)


@each_release
def test_pickled_oracles_give_the_same_answers(release):
    oracles, linear = pickle.loads((release / "oracles.pickle").read_bytes())
    for oracle, answer in zip(oracles, recorded(release, "contents")["oracles"], strict=True):
        assert np.append(*oracle(problems.START)) == pytest.approx(answer, rel=1e-6)
    assert (linear.B != problems.linear_part().B).nnz == 0


@pytest.mark.parametrize(
    ("spoil", "loss"),
    [
        (lambda s: s["names"].pop("nsocore.Result.gap"), "nsocore.Result.gap"),
        (lambda s: s["facts"].remove("nsocore solve --tol"), "nsocore solve --tol"),
        (lambda s: s["facts"].remove("status stalled = 9"), "status stalled = 9"),
        (lambda s: s["names"]["nsocore.drive"]["parameters"].reverse(), "solver has moved"),
        (lambda s: s["names"]["nsocore.SnapshotError"]["bases"].clear(), "is no ValueError"),
        (
            lambda s: s["names"]["nsocore.drive"]["parameters"].append(["new", "", "required"]),
            "new is required",
        ),
    ],
)
def test_the_guard_sees_a_loss(now, spoil, loss):
    spoiled = copy.deepcopy(now)
    spoil(spoiled)
    assert any(loss in found for found in surface.losses(now, spoiled))


def test_the_guard_sees_a_new_member_of_a_c_struct(now):
    header = render("nsocore.h", TARGETS["host"]).replace("double gap;", "double gap, more;")
    assert ["nsocore_summary" in loss for loss in surface.losses(now, surface.current(header))] == [
        True
    ]
