"""What FMPy drops from the XML, in some release or in all.

That is `inverse`, a variable's `relativeQuantity`, negated aliases, FMI 1's capabilities,
and whether an output's dependencies are none or unknown.
"""

import zipfile
from typing import Any
from xml.etree import ElementTree

import numpy as np

from nsocore.arrays import Vector

_SPELLINGS = {"°C": "degC", "℃": "degC", "°F": "degF", "°": "deg", "-": "1"}
_LETTERS = str.maketrans(
    {"µ": "u", "μ": "u", "Ω": "Ohm", "\N{OHM SIGN}": "Ohm", "²": "2", "³": "3"}
)
_TRUE = ("true", "1")


def _spelt(unit: str) -> str:
    return _SPELLINGS.get(unit, unit).translate(_LETTERS)


def _dependencies(root: ElementTree.Element) -> dict[Any, set[Any]]:
    """FMI 2 refers to a variable by its place, and FMI 3 by its value reference."""
    outputs, key = root.findall("ModelStructure/Outputs/Unknown"), "index"
    variables = root.findall("ModelVariables/*")
    names = {str(place): variable.get("name") for place, variable in enumerate(variables, 1)}
    if not outputs:
        outputs, key = root.findall("ModelStructure/Output"), "valueReference"
        names = {variable.get(key, ""): variable.get("name") for variable in variables}
    return {
        names.get(output.attrib[key]): set(map(names.get, output.attrib["dependencies"].split()))
        for output in outputs
        if "dependencies" in output.attrib
    }


def _by_name(root: ElementTree.Element, section: str) -> dict[Any, ElementTree.Element]:
    """Before FMI 3 the attributes of a type or a variable are on its child."""
    nested = root.get("fmiVersion", "") < "3"
    return {e.get("name"): e[0] if nested else e for e in root.iterfind(f"{section}/*")}


class Declarations:
    """`dependencies` has the outputs that declare theirs, by name."""

    def __init__(self, path: str) -> None:
        root = ElementTree.fromstring(zipfile.Path(path, "modelDescription.xml").read_bytes())
        negated = root.iterfind("ModelVariables/*[@alias='negatedAlias']")  # only in FMI 1
        self.negated = {variable.get("name") for variable in negated}
        capable = root.iterfind("Implementation/*/Capabilities")
        self.capabilities = {k: v in _TRUE for tag in capable for k, v in tag.attrib.items()}
        self.dependencies = _dependencies(root)
        self._types = _by_name(root, "TypeDefinitions")
        self._variables = _by_name(root, "ModelVariables")
        self._displays = {  # the second names are those of FMI 1
            (unit.get("name", unit.get("unit")), _spelt(name)): display.attrib
            for unit in root.iterfind("UnitDefinitions/*")
            for display in unit
            if (name := display.get("name", display.get("displayUnit", "")))
        }

    def _is_relative(self, name: str) -> bool:
        own = self._variables[name]
        declared = self._types.get(own.get("declaredType"), own)
        return own.get("relativeQuantity", declared.get("relativeQuantity")) in _TRUE

    def is_akin(self, word: str, unit: str) -> bool:
        """Whether a word is a display unit of `unit`, or that with a prefix."""
        prefixed = bool(unit) and _spelt(word) in [prefix + _spelt(unit) for prefix in "pnumckMG"]
        return prefixed or (unit, _spelt(word)) in self._displays

    def converted(self, values: Vector, stated: str, name: str, unit: str) -> Vector:
        """`values` in the `stated` unit, for the variable `name` whose own is `unit`."""
        if not (stated and unit) or _spelt(stated) == _spelt(unit):
            return values
        display = self._displays.get((unit, _spelt(stated)))
        if display is None:
            known = [shown for own, shown in self._displays if own == unit]
            also = f", or its display units {', '.join(known)}" if known else ""
            raise ValueError(f"the data are in {stated!r}, and the FMU's in {unit!r}{also}")
        factor = float(display.get("factor", display.get("gain", 1)))
        offset = 0.0 if self._is_relative(name) else float(display.get("offset", 0))
        with np.errstate(all="ignore"):
            own = factor / values if display.get("inverse") in _TRUE else (values - offset) / factor
        if (lost := np.isfinite(values) & ~np.isfinite(own)).any():
            raise ValueError(f"{values[lost][0]:g} {stated} has no value in {unit}")
        return own
