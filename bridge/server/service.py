"""The server's side of "the client drives": requests to replies, with no I/O of its own."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import msgpack

import nsocore
from nsocore import Status
from nsocore.errors import MissingExtraError, ProtocolError, SnapshotError, TooLargeError, shown
from nsocore.problem import answers, fields, schema
from nsocore.problem.codec import read_outputs
from nsocore.problem.fields import Message
from nsocore.problem.problem import KEYWORDS, Problem, options_among, read_problem
from nsocore.problem.variables import COLUMNS
from nsocore.result import report
from nsocore.solver.run import new_run, restore_run
from nsocore.sparse import patience
from nsocore.storage.packing import MAX_MESSAGE_BYTES, decode, encode

from ..protocol import points
from ..protocol.codec import VERSION, echo_id, error_reply, read_op
from ..protocol.limits import Limits
from ..protocol.problem import flattened, ignored_keys
from ..transport.waiting import Deadline
from .lanes import Lanes

_log = logging.getLogger("nsocore")
_STATUS_NAMES = {status: str(status) for status in Status}
_LIGHT_MESSAGE_BYTES, _LIGHT_RUN_BYTES = 2048, 2**20
_PLAIN_KEYS = {*"v op id n constraints f_target options bin".split(), *COLUMNS} - {"step", "values"}
_PLAIN_OPTIONS = {"convex", "tol", "max_evals", "noise", "max_pivots", "first_step", "f_target"}
_BESIDE = (*schema.OPTIONS, "workers")  # options that may stand beside the problem, as in a file
_ONCE = ("workers", "starts", "seed", "f_target", "max_step", "track")
_NOT_OPTIONS = {*KEYWORDS, "max_bytes", "history", "self"} - {"max_step"}


@dataclass
class Run:
    solver: nsocore.Run
    query_id: int = 1
    last_op: str = "open"  # what gave the pending query
    binary: bool = False
    touched: float = 0.0
    saved: bool = False

    def __post_init__(self) -> None:
        problem = self.solver.problem
        is_slow = (
            problem.linear or problem.is_draft or problem.variables.has_grid or problem.corners
        )
        self.heavy = bool(self.solver.nbytes > _LIGHT_RUN_BYTES or is_slow)
        self.has_workers = self.solver.workers > 1


def _take_answer(solver: nsocore.Run, request: Message) -> None:
    answer = answers.read(request, solver.form)
    has_point = "x" in request or "values" in request
    x = points.point(request, solver.query, solver.problem) if has_point else None
    if "corner" in request and (corner := points.corner(request, solver.problem)):
        solver.learn(solver.query if x is None else x, *answer, corner=corner)  # type: ignore[call-arg]
    elif x is not None:
        solver.learn(x, *answer)
    else:
        solver.step(*answer)


def _history(request: Message) -> Any:
    """The runs themselves. A peer does not get to name a file here."""
    given = request.get("history")
    is_rows = type(given) is list and all(type(row) is dict for row in given)
    if not (given is None or is_rows or type(given) is dict):
        raise fields.bad_field("history", "an array of runs, or a map of columns", given)
    return given


class _RequestDeadline(Deadline):
    served = True


class Store(Protocol):
    """Keeps runs across a restart."""

    def load(self) -> dict[str, Run]: ...

    def save(self, handle: str, run: Run) -> None: ...

    def delete(self, handle: str) -> None: ...


class Service:
    def __init__(
        self,
        limits: Limits | None = None,
        store: Store | None = None,
        clock: Callable[[], float] = time.monotonic,
        shared: dict[str, Any] | None = None,
    ) -> None:
        """`shared` is a linear part with its bounds, for the runs that bring none."""
        self._shared, self.lanes, self._adding = shared, Lanes(), threading.Lock()
        # A new packer for each query would cost more than the step.
        self._pack: Callable[[Message], bytes] = msgpack.Packer().pack
        self._limits, self._store, self._clock = limits or Limits(), store, clock
        self._runs = store.load() if store else {}
        self._swept = clock()
        for run in self._runs.values():
            run.touched = clock()
        self._ops: dict[str, Callable[[Message], bytes]] = {
            "open": self._open,
            "step": self._step,
            "result": self._result,
            "reset": self._reset,
            "snapshot": self._snapshot,
            "restore": self._restore,
            "close": self._close,
            "ping": self._ping,
        }

    def handle(self, data: bytes) -> bytes:
        """The reply, however long it takes."""
        reply = self.begin(data, aside=False)
        assert isinstance(reply, bytes)
        return reply

    def begin(self, data: bytes, aside: bool = True) -> "bytes | Future[bytes]":
        """The reply, or the promise of one if the request is heavy."""
        request: Message = {}
        try:
            request = decode(data)
            op = read_op(request, self._ops)
            if not self._is_heavy(op, request, len(data)):
                return self._carry_out(op, request)
            work = partial(self._carry_out_in_time, op, request)
            key = request.get("run") if op not in ("open", "restore") else None
            return self.lanes.submit(key, work) if aside else work()
        except ProtocolError as error:
            return error_reply(error.code, error, request)

    def _is_heavy(self, op: str, request: Message, size: int) -> bool:
        """Whether it may take more than some milliseconds, if only for a first compilation."""
        handle = request.get("run")
        run = self._runs.get(handle) if type(handle) is str else None
        if run is not None:
            first_cut = "h" in request and run.solver.takes_cuts
            return run.heavy or first_cut or self.lanes.is_busy(handle)
        options = request.get("options")
        special = type(options) is dict and not options.keys() <= _PLAIN_OPTIONS
        plain = request.keys() <= _PLAIN_KEYS and not (special or self._shared)
        return op == "restore" or (op == "open" and not (plain and size < _LIGHT_MESSAGE_BYTES))

    def _carry_out_in_time(self, op: str, request: Message) -> bytes:
        with patience.until(_RequestDeadline(self._limits.request_seconds)):
            return self._carry_out(op, request)

    def _carry_out(self, op: str, request: Message) -> bytes:
        try:
            return self._ops[op](request)
        except ProtocolError as error:
            return error_reply(error.code, error, request)
        except TooLargeError as error:
            return error_reply("limit", error, request)
        except SnapshotError as error:
            return error_reply("bad_snapshot", error, request)
        except MissingExtraError as error:
            return error_reply("unsupported", error, request)
        except (ValueError, TypeError) as error:  # the solver names the field itself
            return error_reply("bad_field", error, request)
        except Exception as error:  # one request must not end the other runs
            _log.exception("a request failed")
            return error_reply("internal", type(error).__name__, request)

    def expire(self) -> None:
        """Close the runs that have been idle for too long."""
        now = self._swept = self._clock()
        for handle, run in list(self._runs.items()):
            if now - run.touched > self._limits.idle_seconds and not self.lanes.is_busy(handle):
                self._forget(handle)

    def _forget(self, handle: str) -> None:
        if self._runs.pop(handle, None) and self._store:
            self._store.delete(handle)

    def _find(self, request: Message) -> tuple[str, Run]:
        now = self._clock()
        if now - self._swept > min(1.0, self._limits.idle_seconds):
            self.expire()
        handle = request.get("run")
        if type(handle) is not str:
            raise fields.bad_field("run", "the string that open returned", handle)
        run = self._runs.get(handle)
        if run is None:
            raise ProtocolError(
                "unknown_run", f"run: expected an open run, got {shown(handle)}, closed or expired"
            )
        run.touched = now
        return handle, run

    def _query(self, handle: str, run: Run) -> bytes:
        """The reply that names the pending query. It leaves only once the state is stored."""
        if self._store and not run.saved:
            try:
                self._store.save(handle, run)
            except OSError as error:
                raise ProtocolError(
                    "storage", f"cannot store the run ({error.strerror}): send the request again"
                ) from None
            run.saved = True
        solver = run.solver
        status = solver.status
        x = solver.query if status is Status.RUNNING else solver.x
        vector = x.astype("<f8").tobytes() if run.binary else x.tolist()
        reply = {"run": handle, "id": run.query_id, "x": vector, "status": _STATUS_NAMES[status]}
        if solver.problem.variables.names:
            reply["values"] = solver.problem.named(x)
        if solver.problem.corners and status is Status.RUNNING:
            reply |= {"corner": solver.corner} | (
                {"corners": solver.corners} if run.has_workers else {}
            )
        if run.has_workers:
            return encode(reply | {"queries": list(solver.queries)}, run.binary)
        return self._pack(reply)

    def _room(self) -> int:
        """The bytes that a new run may take."""
        self.expire()
        if len(self._runs) >= self._limits.max_runs:
            raise ProtocolError(
                "limit", f"expected at most {self._limits.max_runs} open runs: close one"
            )
        used = sum(run.solver.nbytes for run in list(self._runs.values()))
        return max(0, self._limits.max_bytes - used)

    def _check_size(self, n: int, name: str) -> None:
        if not 0 < n <= self._limits.max_variables:
            most = self._limits.max_variables
            raise ProtocolError(
                "limit" if n else "bad_field",
                f"{name}: expected 1 to {most:,} variables, got {n:,}",
            )

    def _add(self, solver: nsocore.Run, request: Message, ignored: Sequence[str] = ()) -> bytes:
        handle = secrets.token_hex(16)
        run = Run(
            solver, binary=bool(fields.flag(request.get("bin"), "bin")), touched=self._clock()
        )
        with self._adding:  # another run may have been opened meanwhile
            if solver.nbytes > self._room():
                raise ProtocolError("limit", "the other runs have taken the memory: close one")
            reply = self._query(handle, run)
            self._runs[handle] = run
        return encode(msgpack.unpackb(reply) | {"ignored": ignored}) if ignored else reply

    def _open(self, request: Message) -> bytes:
        request = flattened(request)
        if request.get("variables") is None and request.get("history") is None:
            fields.vector(request.get("x0"), "x0")
        problem = read_problem(request, lambda n: self._check_size(n, "x0"))
        given = request.get("options")
        options = {} if given is None else fields.mapping(given, "options")
        for name, value in options.items():
            if name in _NOT_OPTIONS or type(value) in (list, dict, bytes):
                raise fields.bad_field(f"options.{name[:50]}", "an option of the solver", value)
            if name in _ONCE and request.get(name) is not None:
                raise ProtocolError("bad_field", f"{name}: expected it once, not in options too")
        for name in (name for name in _BESIDE if request.get(name) is not None):
            read = fields.flag if name in ("convex", "track") else fields.number
            options.setdefault(name, read(request[name], name))
        problem = Problem.from_keywords(options | {"x0": problem})
        if self._shared and not problem.linear:
            problem = Problem.from_keywords(self._shared).narrowed(problem)
        more: Message = {"history": _history(request), "max_bytes": self._room()}
        solver = new_run(problem, **options_among(options), **more)
        return self._add(solver, request, ignored_keys(request, *_BESIDE, "options", "history"))

    def _restore(self, request: Message) -> bytes:
        data = request.get("snapshot")
        if type(data) is not bytes:
            raise fields.bad_field("snapshot", "the bin that snapshot returned", data)
        solver = restore_run(data, self._room())
        self._check_size(solver.query.size, "snapshot")
        return self._add(solver, request)

    def _is_repeat(self, request: Message, run: Run, op: str) -> bool:
        """False for the pending id, true for the one just used, and an error for any other."""
        ident = fields.whole(request.get("id"), "id")
        if ident == run.query_id:
            return False
        if ident == run.query_id - 1 and run.last_op == op:
            return True
        raise ProtocolError(
            "wrong_id", f"id: expected {run.query_id}, the pending query, got {ident}"
        )

    def _step(self, request: Message) -> bytes:
        handle, run = self._find(request)
        pending = request.get("id") == run.query_id or not self._is_repeat(request, run, "step")
        if pending and not run.solver.done:
            if request.get("answers") is None:
                _take_answer(run.solver, request)
            else:
                for parts in points.read_round(request, run.solver):
                    run.solver.step(*parts)
            run.query_id, run.last_op, run.saved = run.query_id + 1, "step", False
        return self._query(handle, run)

    def _reset(self, request: Message) -> bytes:
        request = flattened(request)
        handle, run = self._find(request)
        if request.get("id") is None or not self._is_repeat(request, run, "reset"):
            n = run.solver.query.size
            changes: dict[str, Any] = {
                key: fields.side(request.get(key), key, n) for key in ("lower", "upper")
            }
            for key in ("row_lower", "row_upper"):
                changes[key] = fields.side(request.get(key), key, None)
            if request.get("outputs") is not None:
                changes["outputs"] = read_outputs(fields.mapping(request["outputs"], "outputs"))
            run.solver.reset(
                points.read_point(request.get("x0"), "x0", run.solver.problem),
                max_evals=request.get("max_evals"),
                warm=fields.flag(request.get("warm"), "warm") is not False,
                **changes,
            )
            run.query_id, run.last_op, run.saved = run.query_id + 1, "reset", False
        return self._query(handle, run)

    def _result(self, request: Message) -> bytes:
        handle, run = self._find(request)
        reply = report.fields(run.solver.result()) | {"run": handle} | echo_id(request)
        if not run.has_workers:
            del reply["rounds"]
        return encode(reply, run.binary)

    def _snapshot(self, request: Message) -> bytes:
        handle, run = self._find(request)
        data = run.solver.snapshot()
        if len(data) > MAX_MESSAGE_BYTES - 1024:
            raise ProtocolError(
                "too_large", f"the snapshot has {len(data):,} bytes, too many to restore"
            )
        return encode({"run": handle, "snapshot": data} | echo_id(request))

    def _close(self, request: Message) -> bytes:
        handle = request.get("run")
        if type(handle) is not str:
            raise fields.bad_field("run", "the string that open returned", handle)
        closed = handle in self._runs
        if closed:
            self._forget(handle)
        return encode({"closed": closed} | echo_id(request))

    def _ping(self, request: Message) -> bytes:
        self.expire()
        reply = {"v": VERSION, "version": nsocore.__version__, "runs": len(self._runs)}
        return encode(reply | echo_id(request))
