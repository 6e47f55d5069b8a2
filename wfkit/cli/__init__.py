"""The `wfkit` command. Each subcommand imports what it needs when it runs, so that help is instant."""

import logging
import sys
from collections.abc import Sequence
from typing import Annotated

from typer import Exit, Option, Typer

from wfkit.cli import check, compare, init, inspect, lab, reproduce, solve, sweep
from wfkit.cli.options import BAD_INPUT, FAILED, remark, say
from wfkit.names import VERSION

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    epilog="Exit status: 0 done, 2 bad input, 3 no layout exists or none was found in time, 1 any other failure.",
)
app.command()(init.init)
app.command(context_settings=lab.SETTINGS)(lab.lab)
app.command()(inspect.inspect)
app.command()(solve.solve)
app.command()(check.check)
app.command()(sweep.sweep)
app.command()(compare.compare)
app.command(cls=reproduce.PairCommand)(reproduce.reproduce)


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"wfkit {VERSION}")
        raise Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Design a wind farm's cable network for least lifetime cost, with proof."""


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        remark(record.getMessage())


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit. Bad input and file trouble get a message, not a traceback."""
    log = logging.getLogger("wfkit")
    notes = _Notes()
    log.setLevel(logging.INFO)
    log.addHandler(notes)
    try:
        app(arguments, prog_name="wfkit")
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        remark(f"Error: {where}{error.strerror or error}")
        sys.exit(FAILED)
    except ValueError as error:
        from wfkit.model import InputError

        if not isinstance(error, InputError):
            raise
        remark(f"Error: {error}")
        sys.exit(BAD_INPUT)
    finally:
        log.removeHandler(notes)
        log.setLevel(logging.NOTSET)
