"""What all commands share: exit statuses, errors, signals and output."""

import io
import json
import math
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click
import numpy as np

from nsocore.errors import MissingExtraError, OracleError, import_extra, printable
from nsocore.options import MAX_WORKERS
from nsocore.problem.fields import Message
from nsocore.result.report import table
from nsocore.result.result import Result
from nsocore.result.status import Status

from .. import system
from ..transport.waiting import DEFAULT_RETRIES, DEFAULT_TIMEOUT

if TYPE_CHECKING:
    from ..transport.keys import Keys

SOLVED, UNSOLVED, BAD_INPUT, LINK_FAILURE = range(4)

FILE = click.Path(dir_okay=False, path_type=Path)
POSITIVE = click.FloatRange(0, 1e9, min_open=True)

journal_option = click.option(
    "--journal", type=FILE, help="Keep each answer here; the same command resumes."
)
history_option = click.option(
    "--history",
    multiple=True,
    type=FILE,
    help="Earlier runs to start from: a journal or a CSV file. Repeatable.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def numbers(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    try:
        return (
            None if text is None else np.array(text.strip("[] ").replace(",", " ").split(), float)
        )
    except ValueError:
        raise click.BadParameter(f"expected numbers with commas between, got {text!r}") from None


def names(context: Any, parameter: Any, text: str | None) -> list[str] | None:
    """A name may hold a comma in brackets, as in flow[1,2], and spaces if commas part them."""
    if text is None:
        return None
    between = "," if "," in re.sub(r"\[[^]]*\]|\([^)]*\)", "", text) else r"\s"
    found = re.findall(rf"(?:\[[^]]*\]|\([^)]*\)|[^{between}])+", text)
    return [name.strip() for name in found if name.strip()]


def pairs(context: click.Context, parameter: click.Parameter, items: tuple[str, ...]) -> Message:
    found = {}
    for item in items:
        name, equals, text = item.partition("=")
        if not equals:
            raise click.BadParameter(f"expected NAME=VALUE, got {item!r}")
        try:
            found[name] = json.loads(text)
        except ValueError:
            found[name] = text
    return found


start_option = click.option(
    "--x0", callback=numbers, metavar="A,B,...", help="Start here, not where the oracle says."
)
scale_option = click.option(
    "--scale",
    callback=numbers,
    metavar="A,B,...",
    help="The size of a change that matters, for each variable.",
)


def writable(context: click.Context, parameter: click.Parameter, path: Path | None) -> Any:
    if path and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {path.parent}")
    if path and (path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK)):
        raise click.BadParameter(f"cannot write {path}")
    return path


html_option = click.option(
    "--html", type=FILE, callback=writable, help="Write the report here, as one page with pictures."
)


def write_page(path: Path, result: Result, name: str | None) -> None:
    path.write_text(result.html(*([f"Optimization report: {name}"] if name else [])), "utf-8")


def output_file(context: click.Context, parameter: click.Parameter, path: Path | None) -> Any:
    """A picture's path, checked before the work and not after it."""
    if path is None:
        return None
    path = path if path.suffix else path.with_suffix(".png")
    writable(context, parameter, path)
    try:  # some formats need programs or libraries of their own, so only a trial tells
        figure = import_extra("matplotlib.figure", "plot").Figure(figsize=(1, 1))
        figure.text(0, 0, "0")
        figure.savefig(io.BytesIO(), format=path.suffix[1:].lower())
    except (ValueError, RuntimeError, OSError) as error:
        raise click.BadParameter(printable(error)) from None
    return path


def spare(output: Path | None, *inputs: Path | None) -> None:
    """An output must not overwrite what the command reads."""
    if output is None:
        return
    for path in filter(None, inputs):
        both = output.exists() and path.exists()
        if output.samefile(path) if both else output.resolve() == path.resolve():
            raise click.UsageError(f"{output} would overwrite {path}, which is an input")


def options(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


bound_options = options(
    click.option("--lower", callback=numbers, metavar="A,B,...", help="One for all, or for each."),
    click.option("--upper", callback=numbers, metavar="A,B,...", help="Likewise; inf is none."),
)
max_step_option = click.option(
    "--max-step",
    callback=numbers,
    metavar="A,B,...",
    help="No query lies farther from an earlier one; one for all, or for each.",
)
step_options = options(
    max_step_option,
    click.option("--f-target", type=float, metavar="F", help="Stop at a cost this low."),
)
job_options = options(
    click.option(
        "--jobs",
        "-j",
        type=click.IntRange(1, MAX_WORKERS),
        metavar="K",
        help="Simulations at once.",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run them on this Dask cluster."),
    click.option("--starts", type=int, metavar="K", help="Start from K points within the bounds."),
    click.option("--seed", type=int, help="Of those points, 0 by default."),
)
link_options = options(
    click.option(
        "--timeout",
        type=POSITIVE,
        default=DEFAULT_TIMEOUT,
        metavar="S",
        help="Seconds to wait for each answer.",
    ),
    click.option(
        "--retries",
        type=click.IntRange(0),
        default=DEFAULT_RETRIES,
        metavar="K",
        help="Times to send a request again.",
    ),
    click.option("--key", type=FILE, help="Our CURVE key pair (.key_secret)."),
    click.option("--server-key", type=FILE, help="The oracle's public key (.key)."),
)
bind_options = options(
    click.option("--key", type=FILE, help="Our CURVE key pair (.key_secret)."),
    click.option(
        "--allow",
        multiple=True,
        type=click.Path(),
        help="A client's public key, or a folder of them. Repeatable.",
    ),
    click.option("--insecure", is_flag=True, help="Listen on the network without keys."),
)


linear_options = options(
    click.option("--linear", type=FILE, help="An MPS or LP file with the linear part."),
    click.option("--nonlinear", metavar="NAME,...", help="Its variables that the oracle sees."),
)


def load_linear_part(path: Path | None, chosen: str | None) -> dict[str, Any]:
    if path is None and chosen is None:
        return {}
    if path is None or chosen is None:
        raise click.UsageError("--linear and --nonlinear go together")
    from ..storage.lp_file import read_linear_part

    return read_linear_part(path, names(None, None, chosen) or [])


def load_keys(own: Path | None, peers: Any, peers_flag: str) -> "Keys | None":
    if own is None and not peers:
        return None
    if own is None or not peers:
        raise click.UsageError(f"--key and {peers_flag} go together")
    from ..transport.keys import Keys  # and with it ZeroMQ, which most commands do without

    return Keys.load(own, peers)


def exit_status(status: Status) -> int:
    if status in (Status.ORACLE_FAILED, Status.INTERRUPTED):
        return LINK_FAILURE
    return SOLVED if status.success else UNSOLVED


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(content: Message) -> None:
    """JSON has no NaN or infinity, so they become null."""
    click.echo(json.dumps(_jsonable(content), allow_nan=False))


def print_table(rows: Message) -> None:
    click.echo(table(rows))


def _fail(message: object, status: int) -> NoReturn:
    click.echo(f"Error: {printable(message, 1000)}", err=True)
    sys.exit(status)


class Commands(click.Group):
    """Turns an expected failure into one line and an exit status."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        keywords["context_settings"] = {"help_option_names": ["-h", "--help"], "show_default": True}
        super().__init__(*arguments, **keywords)

    def invoke(self, ctx: click.Context) -> Any:
        system.interrupt_on_stop_signals()
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            _fail("interrupted", LINK_FAILURE)
        except OracleError as error:
            _fail(error, LINK_FAILURE)
        except BrokenPipeError:
            raise
        except (ValueError, TypeError, OSError, MissingExtraError) as error:
            _fail(error, BAD_INPUT)
