"""A flow chart as a table, in Python and in compiled code."""

from collections.abc import Callable, Mapping
from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import lower_builtin
from numba.extending import type_callable

FIRST_STAGE = 32  # the codes below it stand for themselves


def numbered(table: Mapping[Any, Any]) -> dict[Any, int]:
    """The code of each stage."""
    stages = [key for key in table if not isinstance(key, int)]
    return {stage: FIRST_STAGE + k for k, stage in enumerate(stages)}


def flow(table: Mapping[Any, Any], codes: Mapping[Any, int]) -> Callable[..., int]:
    """The function (code, *arguments) that takes one row, and returns the code of the next.

    A row is `stage: (next if it returns True, next if False)`, `stage: next`, or `number: next`.
    """
    rows = {}
    for key, value in table.items():
        yes, no = (codes.get(way, way) for way in (value if type(value) is tuple else [value] * 2))
        rows[codes.get(key, key)] = None if isinstance(key, int) else key, yes, no

    def advance(code: int, *arguments: Any) -> int:
        if code not in rows:
            return code
        stage, yes, no = rows[code]
        return yes if stage and stage(*arguments) else no

    type_callable(advance)(lambda context: lambda code, ws, own, s: types.int64)

    @lower_builtin(advance, types.Integer, types.VarArg(types.Any))
    def _advance(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        code = arguments[0]
        following, end = cgutils.alloca_once_value(builder, code), builder.append_basic_block()
        switch = builder.switch(code, end)
        for case, (stage, yes, no) in rows.items():
            switch.add_case(code.type(case), block := builder.append_basic_block())
            builder.position_at_end(block)
            outcome = cgutils.true_bit
            if stage:
                kind = types.Dispatcher(stage)
                typed = kind.get_call_type(context.typing_context, signature.args[1:], {})
                outcome = context.get_function(kind, typed)(builder, arguments[1:])
            chosen = builder.select(outcome, code.type(yes), code.type(no)) if yes != no else None
            builder.store(chosen or code.type(yes), following)
            builder.branch(end)
        builder.position_at_end(end)
        return builder.load(following)

    return advance
