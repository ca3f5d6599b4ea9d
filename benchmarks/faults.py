"""Whole runs through a proxy that spoils messages, while either end restarts."""

import contextlib
import heapq
import random
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import zmq

import nsocore
from bridge import RemoteOracle, serve_oracle
from bridge.server.service import Service
from bridge.server.store import FolderStore
from bridge.transport import sockets
from bridge.transport.links import ZmqLink
from nsocore.drivers.session import Session
from nsocore.oracles.source import described
from nsocore.problems import generate
from nsocore.storage.journal import Journal
from nsocore.storage.packing import decode, encode

CHANCE = 0.1  # of each of: loss, duplication, and a delay that lets later messages overtake
TIMEOUT = 0.005
RETRIES = 2000
RESTART_CHANCE = 0.04


class Background:
    """Runs `work(stopped)` in a thread, and can begin it anew."""

    def __init__(self, work):
        self._work = work

    def __enter__(self):
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._work, args=(self._stop.is_set,))
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._stop.set()
        self._thread.join()

    def restart(self):
        self.__exit__()
        self.__enter__()


def proxy(front: str, back: str, seed: int, stopped) -> None:
    chance, waiting = random.Random(seed).random, []
    with sockets.bind(front) as clients, sockets.connect(back) as server:
        poller = zmq.Poller()
        for socket in (clients, server):
            poller.register(socket, zmq.POLLIN)
        while not stopped():
            for source, _ in poller.poll(1):
                frames = source.recv_multipart()
                for _ in range((chance() >= CHANCE) * (1 + (chance() < CHANCE))):
                    due = time.monotonic() + (3 * TIMEOUT * chance() if chance() < CHANCE else 0)
                    heapq.heappush(waiting, (due, source is clients, frames))
            while waiting and waiting[0][0] <= time.monotonic():
                _, to_server, frames = heapq.heappop(waiting)
                with contextlib.suppress(zmq.Again):
                    (server if to_server else clients).send_multipart(frames, zmq.NOBLOCK)


class Crash(Exception):
    pass


def solver_drives(problem, folder: Path, front: str, back: str, chance):
    def between_steps(solver):
        if chance() < RESTART_CHANCE:
            oracle.restart()
        if chance() < RESTART_CHANCE:
            raise Crash

    with Background(
        lambda stopped: serve_oracle(problem.oracle, back, problem.x0, stopped=stopped)
    ) as oracle:
        while True:
            with (
                contextlib.suppress(Crash),
                RemoteOracle(front, timeout=TIMEOUT, retries=RETRIES) as remote,
                Journal(folder / "journal") as journal,
            ):
                result = Session(remote, *described(remote), journal, on_step=between_steps).run()
                return result.x, result.fun, result.nfev


def client_drives(problem, folder: Path, front: str, back: str, chance):
    def serve(stopped):
        with (
            contextlib.closing(FolderStore(folder / "state")) as store,
            sockets.bind(back) as socket,
        ):
            sockets.answer_requests(socket, Service(store=store).handle, stopped=stopped)

    def ask(expected, **request):
        for _ in range(RETRIES):
            link.send(encode({"v": 1} | request))
            while data := link.receive(TIMEOUT):
                if expected(reply := decode(data)):
                    return reply
        raise TimeoutError(request)

    link = ZmqLink(front)
    with Background(serve) as server:
        query = ask(lambda reply: "run" in reply, op="open", x0=problem.x0)
        while query["status"] == "running":
            (f, g), run, ident = problem.oracle(np.array(query["x"])), query["run"], query["id"]
            step = {"op": "step", "run": run, "id": ident, "f": f, "g": g}
            if chance() < 2 * RESTART_CHANCE:  # with the step in flight
                link.send(encode({"v": 1} | step))
                if chance() < 0.5:
                    server.restart()
                else:
                    link.close()
                    link = ZmqLink(front)
            wanted = run, ident + 1
            query = ask(lambda reply, w=wanted: (reply.get("run"), reply.get("id")) == w, **step)
        result = ask(lambda reply: "fun" in reply, op="result", run=query["run"])
    link.close()
    return np.array(result["x"]), result["fun"], result["nfev"]


def same_as_without_faults(seed: int) -> bool:
    problem = generate(("quadratics", "l1_fit", "composite")[seed % 3], 3, seed)
    expected = nsocore.minimize(problem.oracle, problem.x0)
    with tempfile.TemporaryDirectory() as folder:
        front, back = f"ipc://{folder}/front", f"ipc://{folder}/back"
        with Background(lambda stopped: proxy(front, back, seed, stopped)):
            run = solver_drives if seed % 2 else client_drives
            x, fun, nfev = run(problem, Path(folder), front, back, random.Random(-seed).random)
    return (x.tobytes(), fun, nfev) == (expected.x.tobytes(), expected.fun, expected.nfev)
