"""The rules of the house for the values kernel, read off its source."""

import ast
from pathlib import Path

from nsocore.kernel.values import control, state

KERNEL = Path(control.__file__).parent.parent
SOURCES = {
    f"{folder}/{path.name}": ast.parse(path.read_text())
    for folder in ("values", "rounds")
    for path in (KERNEL / folder).glob("*.py")
}
TABLE = control.MODEL | control.DIFFERENCES


def test_only_the_controller_sets_the_purpose():
    setters = {
        name
        for name, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and (node.attr, type(node.ctx)) == ("purpose", ast.Store)
    }
    assert setters == {"values/control.py"}


def test_every_row_is_reached_and_leads_on():
    ways = {way for row in TABLE.values() for way in (row if type(row) is tuple else [row])}
    assert set(TABLE) - ways == {control.history.take_foreign}
    assert ways - set(TABLE) == {control.PENDING}
    assert {key for key in TABLE if type(key) is int} == {*range(state.DIFFERENCE + 1)} - {
        state.REPEAT
    }


def test_every_tolerance_has_a_name():
    """What is left are the coefficients of formulas."""
    unnamed = {
        (name, node.value)
        for name, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and type(node.value) is float and "constants" not in name
    }
    assert not {found for found in unnamed if found[1] not in (0, 0.25, 0.5, 1, 2, 3, 4)}
