"""Builds real FMUs from the sources in tests/data."""

import functools
import re
import tempfile
import zipfile
from pathlib import Path

import fmpy

from .processes import ROOT, need_tools, run

DATA, HEADERS = ROOT / "tests" / "data", Path(fmpy.__file__).with_name("c-code")
_FMI_1 = """GetVersion SetDebugLogging GetInteger GetBoolean GetString SetBoolean SetString
GetModelTypesPlatform GetTypesPlatform GetStateValueReferences SetRealInputDerivatives
GetRealOutputDerivatives CancelStep GetStatus GetRealStatus GetIntegerStatus GetBooleanStatus
GetStringStatus""".split()


@functools.cache
def _library(name, version, *defined):
    need_tools("cc")
    # FMPy wants every function of the standard to exist, also those that it never calls.
    names = [f"{name}_fmi{function}" for function in _FMI_1]
    if version > 1:
        header = (HEADERS / f"fmi{version}Functions.h").read_text()
        names = set(re.findall(r"TYPE\s+(fmi\d\w+);", header))
    with tempfile.TemporaryDirectory() as folder:
        stubs, library = Path(folder, "unused.c"), Path(folder, "library")
        stubs.write_text(
            "".join(f"__attribute__((weak)) int {f}(void) {{ return 3; }}" for f in names)
        )
        flags = "-shared", "-fPIC", f"-I{HEADERS}", f"-DFMI={version}", *defined
        run("cc", *flags, "-o", library, DATA / f"{name}.c", stubs, "-lm")
        return library.read_bytes()


def build_fmu(folder, name="tank", version=2, description=None):
    description = description or (DATA / f"{name}.xml").read_text()
    states = re.search(r'numberOfContinuousStates="(\d+)"', description)
    facts = {
        "EVEN": 'StepSize="true"' not in description,
        "FOLLOWS": "canInterpolateInputs" in description,
        "DISCRETE": 'causality="input" variability="discrete"' in description,
        "STATES": int(states[1]) if states else 1,
    }
    library = _library(name, version, *(f"-D{key}={fact:d}" for key, fact in facts.items()))
    platform = fmpy.platform if version < 3 else fmpy.platform_tuple
    with zipfile.ZipFile(folder / f"{name}.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", description)
        archive.writestr(f"binaries/{platform}/{name}{fmpy.sharedLibraryExtension}", library)
    return folder / f"{name}.fmu"


def build_lag(folder, version, kind="CoSimulation", edits=None):
    """With only that one of its two interfaces, or "both", and with `edits` to its XML."""
    other = "<ModelExchange .*" if kind == "CoSimulation" else "<(CoSimulation|Implementation).*"
    description = re.sub(
        "^$" if kind == "both" else other, "", (DATA / f"lag{version}.xml").read_text()
    )
    for old, new in (edits or {}).items():
        assert old in description
        description = description.replace(old, new)
    return build_fmu(folder, "lag", version, description)
