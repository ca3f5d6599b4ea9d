"""A solve against remote oracles, timed, and journalled if asked."""

import math
import time
from array import array
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import nsocore
from nsocore import FiniteDifferences, Result, Solver, Status
from nsocore.arrays import Vector
from nsocore.options import Options, takes_values

from .protocol import fields
from .protocol.codec import Message
from .protocol.problem import region_fields
from .storage.journal import Journal
from .transport.links import Deadline


class Session:
    """Wraps the oracle and follows the steps of `nsocore.drive`.

    `oracle` is a `RemoteOracle`, a sum of them, or a program.
    With a `difference_step` only its values
    are used.
    """

    def __init__(
        self,
        oracle: Any,
        keywords: dict[str, Any],
        journal: Journal | None = None,
        difference_step: float | None = None,
        on_step: Callable[[Solver], object] = lambda solver: None,
    ) -> None:
        stored = len(journal.contents.answers) if journal else 0
        if 0 < (keywords.get("max_evals") or Options.max_evals) < stored:  # those are paid for
            keywords = keywords | {"max_evals": stored}
        begun = journal.contents.problem if journal else None
        differenced = difference_step or (begun and "gradient" not in begun)  # it goes on that way
        alone = not oracle.has_gradient and not differenced and takes_values(keywords)
        self.solver = Solver(**keywords, gradient=not alone)
        self._calls: dict[bytes, int] = {}  # the index of each x that has been asked
        self._count = 0
        self.step_seconds = array("d")
        self.resumed = 0
        self._remote, self._journal, self._on_step = oracle, journal, on_step
        self._oracle: Callable[[Vector], Any]
        if alone:
            self._oracle = oracle.value
        elif keywords.get("outputs") and (difference_step or not oracle.has_gradient):
            raise ValueError("outputs: only the default method takes them, and no --differences")
        elif difference_step or not oracle.has_gradient:
            step = {"step": difference_step} if difference_step else {}
            self._oracle = FiniteDifferences(self._value, *self.solver.box, **step)
        else:
            self._oracle = oracle.within(*self.solver.box)
        self._last_step: Message = {}
        self._asked, self._answered = self.solver.query.copy(), 0.0
        if journal:
            x0 = keywords["x0"]
            problem = {"name": oracle.name, "x0": x0} | ({"gradient": False} if alone else {})
            journal.begin(problem | region_fields(x0.size, keywords))

    def run(self, deadline: Deadline | None = None) -> Result:
        """Ctrl-C ends it as a failed oracle does, with the best point so far."""
        self._remote.until(deadline)
        try:
            self._resume()
            result = nsocore.drive(
                self.solver, self._ask, callback=self._stepped, deadline=deadline
            )
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
            return replace(self.solver.result(), status=status, message=status.message)
        if self._journal and (
            self.step_seconds or self._journal.contents.status != str(result.status)
        ):
            self._journal.append({"kind": "end", "status": str(result.status)} | self._last_step)
        return result

    def _resume(self) -> None:
        # Under the rules that wrote the journal each x is the pending query, and this is a
        # replay. Under other rules or options the answers still become cuts.
        for answer in self._journal.contents.answers if self._journal else ():
            if self.solver.done:
                break
            self._answered = time.perf_counter()
            self.solver.learn(answer.x, *answer.parts)
            self._asked = answer.x
            self._note_step()
            self.resumed += 1

    def _value(self, x: Vector) -> float:
        if not self._journal:
            return float(self._remote.value(x))
        f = self._journal.contents.values.pop(x.tobytes(), None)
        if f is None:
            f = self._remote.value(x)
            self._journal.append({"kind": "value", "x": x, "f": f})
        return float(f)

    def _ask(self, x: Vector) -> Any:
        start = time.perf_counter()
        try:
            answer = self._oracle(x)
        except nsocore.OutsideError as error:
            answer = error.answer()
        if self._journal:
            form = self.solver.form
            record = {"kind": "answer", "x": x} | fields.answer_fields(form, form.split(answer))
            self._journal.append(
                record | {"seconds": time.perf_counter() - start} | self._last_step
            )
        self._asked, self._answered = x, time.perf_counter()
        return answer

    def _note_step(self) -> float:
        seconds, solver = time.perf_counter() - self._answered, self.solver
        step: Message = {"outcome": solver.outcome, "seconds": seconds, "best": solver.fun}
        if self._journal and (solver.form.size or not solver.form.gradient):
            self._calls[self._asked.tobytes()], self._count = self._count, self._count + 1
            if math.isfinite(solver.fun):
                step["best_call"] = self._calls.get(solver.x.tobytes())
        self._last_step = {"step": step}
        return seconds

    def _stepped(self, solver: Solver) -> None:
        self.step_seconds.append(self._note_step())
        self._on_step(solver)
