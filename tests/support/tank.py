"""Builds a real FMU from data/tank.c."""

import re
import zipfile
from pathlib import Path

import fmpy

from .processes import ROOT, need_tools, run


def build_fmu(folder):
    need_tools("cc")
    data, headers = ROOT / "tests" / "data", Path(fmpy.__file__).with_name("c-code")
    # FMPy wants every function of the standard to exist, also those that it never calls.
    names = set(re.findall(r"TYPE\s+(fmi2\w+);", (headers / "fmi2Functions.h").read_text()))
    unused = [
        name for name in names if f" {name}(" not in (data / "tank.c").read_text().replace("*", " ")
    ]
    (folder / "unused.c").write_text(
        "".join(f"int {name}(void) {{ return 3; }}\n" for name in unused)
    )
    library = folder / f"tank{fmpy.sharedLibraryExtension}"
    run(
        "cc",
        "-shared",
        "-fPIC",
        f"-I{headers}",
        "-o",
        library,
        data / "tank.c",
        folder / "unused.c",
        "-lm",
    )
    with zipfile.ZipFile(folder / "tank.fmu", "w") as archive:
        archive.write(data / "tank.xml", "modelDescription.xml")
        archive.write(library, f"binaries/{fmpy.platform}/{library.name}")
    return folder / "tank.fmu"
