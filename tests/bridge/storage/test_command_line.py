"""Commands as they are typed, in a flag or in a problem file."""

import random
import shlex
from types import SimpleNamespace

import pytest

from bridge.cli.solve import solve
from bridge.cli.statement import Statement
from bridge.storage import command_line
from bridge.storage.command_line import split_command

PATHS = {
    r"C:\tools\new.exe -v": [r"C:\tools\new.exe", "-v"],
    r"C:\Users\O'Brien\sim.exe 'a b'": [r"C:\Users\O'Brien\sim.exe", "a b"],
    r"\\server\share\sim.exe": [r"\\server\share\sim.exe"],
    r"'\\server\my share\sim.exe' x": [r"\\server\my share\sim.exe", "x"],
    r""" "\\server\it's\sim.exe" "C:\my dir\" """: [r"\\server\it's\sim.exe", "C:\\my dir\\"],
    r"'C:\O'Brien\my sim.exe'": [r"C:\O'Brien\my sim.exe"],
    r'wine .\bin\sim.exe --in="D:\a b\c"': ["wine", r".\bin\sim.exe", r"--in=D:\a b\c"],
    r"bin\sim.exe /f:C:\a\b -IC:\x": [r"bin\sim.exe", r"/f:C:\a\b", r"-IC:\x"],
    """awk '{ print "a" }' "" """: ["awk", '{ print "a" }', ""],
}


@pytest.fixture(params=["posix", "nt"])
def system(request, monkeypatch):
    monkeypatch.setattr(command_line, "os", SimpleNamespace(name=request.param))
    return request.param


@pytest.mark.parametrize("text", PATHS)
def test_a_windows_path_stays_as_it_is(text, system):
    assert split_command(text) == PATHS[text]


def test_a_backslash_elsewhere_and_an_open_quote(system):
    assert split_command(r"bin\sim") == [r"bin\sim" if system == "nt" else "binsim"]
    for text in ("sim 'a b", 'sim a"b'):
        with pytest.raises(ValueError, match="no closing quotation"):
            split_command(text)


def test_other_words_split_as_in_a_shell():
    chance, compared = random.Random(0), 0
    for _ in range(5000):
        text = "".join(chance.choices("ab \t\n'\"\\$=#", k=chance.randint(0, 12)))
        if "\\\\" in text:
            continue  # it may begin a share
        try:
            right = shlex.split(text)
        except ValueError:
            with pytest.raises(ValueError, match="run: "):
                split_command(text)
        else:
            assert split_command(text) == right
            compared += 1
    assert compared > 1000


def command_of(line, folder):
    (folder / "problem.toml").write_text(f"run = {line}\n")
    flags = solve.make_context("solve", []).params
    return Statement.take(flags, [str(folder / "problem.toml")])[0].command


@pytest.mark.parametrize(
    "line",
    [
        r'"C:\tools\new.exe"',
        r'"C:\Users\me\sim.exe"',
        r'"C:\sim\a.exe"',
        r'"\\nas\tools\run.exe -v"',
        r'"python scripts\run.py"',
        r"""["C:\bin\run", "x"]""",
        r""""'C:\\my tools\new.exe' x" """,
    ],
)
def test_a_path_that_toml_takes_for_escapes_is_refused(line, tmp_path):
    with pytest.raises(ValueError, match="between single quotes"):
        command_of(line, tmp_path)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (r"'C:\tools\new.exe'", [r"C:\tools\new.exe"]),
        (r'"C:\\tools\\new.exe"', [r"C:\tools\new.exe"]),
        ('"""python\nrun.py"""', ["python", "run.py"]),
        (r'["python", "import sys\nsys.exit()"]', ["python", "import sys\nsys.exit()"]),
    ],
)
def test_escapes_that_are_meant(line, words, tmp_path):
    assert command_of(line, tmp_path) == words
