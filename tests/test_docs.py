"""Every example in the README and the docs runs, and what they list is what exists."""

import contextlib
import dataclasses
import json
import os
import re
import signal
import sys
import tomllib

import jsonschema
import msgpack
import numpy as np
import pytest

from bridge.cli import main as nsocore_command
from bridge.oracles.oracle import OracleService
from bridge.server.service import Service
from firmware_sim import chip
from firmware_sim.cli import main as firmware_sim_command
from nsocore import Problem, Result, Signal, Status, Variable
from nsocore.options import Options
from nsocore.problem.schema import FILE
from tests.support.processes import ROOT, need, need_tools, run, started
from tests.support.tank import build_fmu

PAGES = {path.name: path for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}
SET_UP = re.compile(r"^(make (demo|test|bench)|pip install)\b.*", re.M)  # .ci/run does these itself


def examples(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), re.M | re.S)
    return [rest for block in found if (rest := SET_UP.sub("", block)).strip()]


@pytest.mark.parametrize(
    ("page", "language"),
    [(page, kind) for page in PAGES for kind in ("python", "sh") if examples(page, kind)],
)
def test_examples_run(page, language, tmp_path):
    script = "\n".join(examples(page, language))
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    if "ngspice" in script:
        need_tools("ngspice")
    if "tank.fmu" in script:
        build_fmu(tmp_path)
    if "firmware-sim chip" in script:
        need_tools("cc")
        need(not chip.missing_tools(), chip.missing_tools())
    # A job in the background has to be alive a moment after the last command.
    shell = ["bash", "-ec", script + '\nfor job in $(jobs -p); do sleep 2; kill "$job"; done']
    command = [sys.executable, "-c", script] if language == "python" else shell
    with (
        open(tmp_path / "log", "w") as log,
        started(*command, cwd=tmp_path, stdout=log, stderr=log, start_new_session=True) as process,
    ):
        try:
            assert process.wait(600) == 0, (tmp_path / "log").read_text()
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_the_problem_file_that_is_shown_is_the_example():
    for page, name in (("programs", "filter"), ("corners", "buffer"), ("waveforms", "buffer")):
        shown = examples(f"{page}.md", "toml")[0]
        assert shown in (ROOT / f"examples/ngspice/{name}.toml").read_text()


def test_each_piece_of_a_problem_file_fits_the_schema():
    pieces = [piece for page in PAGES for piece in examples(page, "toml")]
    assert len(pieces) > 2
    for piece in pieces:
        jsonschema.validate(tomllib.loads(piece), Problem.schema())


def test_the_reference_has_each_key_and_field():
    kinds = Variable, Signal, Options, Result
    words = {field.name for kind in kinds for field in dataclasses.fields(kind)} | {
        *FILE["properties"]
    }
    assert {word for word in words if f"`{word}`" not in PAGES["reference.md"].read_text()} == set()


def test_protocol_bytes(monkeypatch):
    monkeypatch.setattr("secrets.token_hex", lambda size: "0" * 2 * size)
    peers = OracleService(lambda x: (abs(x[0]), np.sign(x)), [0.0]), Service()
    for peer, block in zip(peers, examples("protocol.md", "text"), strict=True):
        shown = re.findall(r"^[<>] (.*)\n((?:  .*\n)+)", block, re.M)
        messages = [bytes.fromhex(digits) for _, digits in shown]
        assert shown and [json.loads(text) for text, _ in shown] == [
            *map(msgpack.unpackb, messages)
        ]
        assert [peer.handle(request) for request in messages[::2]] == messages[1::2]


def test_links_lead_somewhere():
    for path in PAGES.values():
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text()):
            file = path.parent / target if target else path
            assert file.exists(), (path, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", file.read_text(), re.M)
                assert anchor in [
                    re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings
                ], (path, anchor)


def test_statuses_and_error_codes_are_listed():
    assert all(f"`{status}`" in PAGES["reference.md"].read_text() for status in Status)
    source = "".join(
        path.read_text() for part in ("bridge", "nsocore") for path in (ROOT / part).rglob("*.py")
    )
    codes = set(re.findall(r'(?:ProtocolError|error_reply)\(\s*"(\w+)"', source))
    assert len(codes) > 10 and all(
        f"`{code}`" in PAGES["protocol.md"].read_text() for code in codes
    )


@pytest.mark.parametrize(
    ("name", "group"), [("nsocore", nsocore_command), ("firmware-sim", firmware_sim_command)]
)
def test_each_command_has_an_example(name, group):
    for command in group.commands:
        assert f"  {name} {command} " in run(name, command, "--help").stdout.replace("\n", " ")
