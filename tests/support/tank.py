"""Builds real FMUs from the sources in tests/data."""

import re
import zipfile
from pathlib import Path

import fmpy

from .processes import ROOT, need_tools, run

DATA, HEADERS = ROOT / "tests" / "data", Path(fmpy.__file__).with_name("c-code")


def build_fmu(folder, name="tank", version=2, description=None):
    need_tools("cc")
    source, library = DATA / f"{name}.c", folder / f"{name}{fmpy.sharedLibraryExtension}"
    # FMPy wants every function of the standard to exist, also those that it never calls.
    names = re.findall(r"TYPE\s+(fmi\d\w+);", (HEADERS / f"fmi{version}Functions.h").read_text())
    stubs = (f"__attribute__((weak)) int {name}(void) {{ return 3; }}\n" for name in set(names))
    (folder / "unused.c").write_text("".join(stubs))
    flags = "-shared", "-fPIC", f"-I{HEADERS}", f"-DFMI={version}"
    run("cc", *flags, "-o", library, source, folder / "unused.c", "-lm")
    platform = fmpy.platform if version == 2 else fmpy.platform_tuple
    with zipfile.ZipFile(folder / f"{name}.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", description or (DATA / f"{name}.xml").read_text())
        archive.write(library, f"binaries/{platform}/{library.name}")
    return folder / f"{name}.fmu"


def build_lag(folder, version, kind="CoSimulation"):
    """With only that one of its two interfaces."""
    other = "ModelExchange" if kind == "CoSimulation" else "CoSimulation"
    description = re.sub(f"<{other} .*?/>", "", (DATA / f"lag{version}.xml").read_text())
    return build_fmu(folder, "lag", version, description)
