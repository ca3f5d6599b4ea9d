"""Writes the samples of a release:  PYTHONPATH=RELEASE python tests/released/record.py FOLDER"""

import json
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import msgpack
import numpy as np
import problems
import surface

import bridge
import nsocore
from nsocore.methods import METHODS
from nsocore.snapshots import container

CALLS = 6
STAGES = (
    "aside sizing trial probe bisecting listening again best repeat far base difference".split()
)
COMMAND = [sys.executable, "-P", "-m", "bridge"]


def state(solver):
    counts = {"fun": solver.fun, "nfev": solver.nfev, "nit": solver.nit}
    return counts | {"x": solver.x.tolist(), "query": solver.query.tolist()}


def snapshots(folder):
    region = {"constraints": problems.ROW, **problems.BOX}
    runs = {name: {"method": name, **region} for name in METHODS}
    runs["linear"] = {"linear": problems.linear_part(), **problems.BOX}
    runs["small_bundle"] = {"bundle_size": 3, "max_pivots": 2, **region}
    runs["finished"] = region
    for name, keywords in runs.items():
        solver = nsocore.Solver(problems.START, **keywords)
        while not solver.done and (solver.nfev < CALLS or name == "finished"):
            solver.step(*problems.fit(solver.query))
        (folder / f"{name}.snapshot").write_bytes(solver.snapshot())
        yield name, state(solver) | {"status": str(solver.status), "gap": solver.gap}


def _stage(kind, solver):
    """A name for the state that the run is in, or None for one that is not worth a sample."""
    arrays = container.unpack(solver.snapshot())[1]
    if solver.done:
        return "finished"
    if kind == "cuts":
        return "running" if len(arrays["state.rows"]) and solver.nfev >= CALLS else None
    if kind in ("outputs", "kinked"):
        due = arrays["own.kinked"][0] if kind == "kinked" else solver.nfev > 2
        return "running" if due else None
    stage = STAGES[arrays["own.samples.purpose"][0]]
    wanted = {"values": STAGES, "noisy": ("listening", "trial"), "signals": ("trial", "base")}
    return stage if solver.nfev > 2 and stage in wanted[kind] else None


def snapshots_by_stage(folder):
    """The first state of each stage, for each kind of answer."""
    for kind, (oracle, keywords) in problems.runs().items():
        solver, seen = nsocore.Solver(problems.START, **keywords, **problems.BOX), {None}
        while not solver.done:
            nsocore.drive(solver, oracle, deadline=lambda s=solver, n=solver.nfev: s.nfev > n)
            if (stage := _stage(kind, solver)) not in seen:
                seen.add(stage)
                (folder / f"{kind}-{stage}.snapshot").write_bytes(solver.snapshot())
                facts = {"status": str(solver.status), "gap": solver.gap}
                yield f"{kind}-{stage}", state(solver) | facts


def journals_of_programs(folder):
    """Cut short by their budget, in the middle of the run."""
    for kind, budget in (("cost", "40"), ("outputs", "7"), ("signals", "7")):
        with tempfile.TemporaryDirectory() as scratch:
            for name in ("program.py", "signals.toml"):
                shutil.copy(Path(__file__).with_name(name), scratch)
            journal = (folder / f"program-{kind}.journal").resolve()
            command = [*COMMAND, "solve", *problems.program_flags(kind), "--journal", journal]
            command += ["--max-evals", budget, "--json"]
            done = subprocess.run(command, capture_output=True, timeout=200, cwd=scratch)
            paid = Path(scratch, "calls").read_text().splitlines()
        report = json.loads(done.stdout)
        yield kind, {key: report[key] for key in ("x", "fun", "nfev")} | {"paid": paid}


def journal_of_values(path):
    """The oracle fails in the middle of a difference, so single values end the journal."""
    calls, done = [], threading.Event()

    def function(x):
        calls.append(x)
        if len(calls) > 5 * CALLS + 2:
            raise RuntimeError("the bench is switched off")
        return problems.fit_value(x)

    with tempfile.TemporaryDirectory() as scratch:
        endpoint = f"ipc://{scratch}/oracle"
        keywords = {"gradient": False, "stopped": done.is_set, **problems.BOX}
        arguments = function, endpoint, problems.START
        threading.Thread(target=bridge.serve_oracle, args=arguments, kwargs=keywords).start()
        command = [*COMMAND, "solve", endpoint, "--journal", path, "--json"]
        report = json.loads(subprocess.run(command, capture_output=True, timeout=200).stdout)
        done.set()
    return {key: report[key] for key in ("x", "fun", "nfev")} | {
        "paid": np.array(calls[:-1]).tolist()
    }


def state_folder(folder):
    command = [*COMMAND, "serve", "--stdio", "--state-dir", folder]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as peer:
        replies = msgpack.Unpacker(peer.stdout)

        def ask(**request):
            peer.stdin.write(msgpack.packb({"v": 1} | request))
            return next(replies)

        for method in ("bundle", "kiwiel85"):
            options = {"method": method}
            query = ask(op="open", x0=problems.START.tolist(), options=options, **problems.BOX)
            for _ in range(CALLS):
                f, g = problems.fit(np.array(query["x"]))
                query = ask(op="step", run=query["run"], id=query["id"], f=f, g=g.tolist())
            result = ask(op="result", run=query["run"])
            yield {"query": query} | {key: result[key] for key in ("x", "fun", "nfev", "nit")}
    (folder / "lock").unlink()


def main(folder):
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([*COMMAND, "export", "--out", scratch], check=True, timeout=600)
        public = surface.current(Path(scratch, "nsocore.h").read_text())
    oracles = problems.oracles()
    (folder / "oracles.pickle").write_bytes(pickle.dumps((oracles, problems.linear_part())))
    contents = {
        "snapshots": dict(snapshots(folder)) | dict(snapshots_by_stage(folder)),
        "programs": dict(journals_of_programs(folder)),
        "journal": journal_of_values(folder / "values.journal"),
        "runs": list(state_folder(folder / "state")),
        "oracles": [np.append(*oracle(problems.START)).tolist() for oracle in oracles],
    }
    for name, content in (("surface", public), ("contents", contents)):
        text = json.dumps(content).replace('}, "', '},\n"').replace('", "nsocore ', '",\n"nsocore ')
        (folder / f"{name}.json").write_text(text + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
