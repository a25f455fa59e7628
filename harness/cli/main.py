"""The commands in one application, and what every error becomes: a message and an exit code."""

import io
import os
import sys
from errno import EDQUOT, ENOSPC
from typing import Annotated

import typer

from alignbench_core.errors import InputError, InputErrors
from alignbench_core.storage.command import command
from harness.cli import contigs, experiments, explain, files, information

BAD_INPUT = 2

app = typer.Typer(
    help="Benchmark DNA and RNA read aligners on reads of known origin.",
    epilog="Exit codes: 0 success, 1 a failed gate or failed cells, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _group in (experiments, explain, files, information):
    app.add_typer(_group.app)
app.add_typer(contigs.app, name="contigs")


def _show_version(wanted: bool) -> None:
    if wanted:
        from alignbench_core.system.machine import own_version

        print(f"alignbench {own_version()}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    # Nothing here multiplies matrices, and idle BLAS threads would spin on the clock.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")  # names may not fit the locale
    try:
        with command():
            app(prog_name="alignbench")
    except InputErrors as errors:
        _fail(*errors.messages)
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        advice = ". Make room and run the same command: all that is finished is kept"
        _fail(f"{place}{error.strerror or error}{advice * (error.errno in (ENOSPC, EDQUOT))}")
    except UnicodeEncodeError as error:
        _fail(f"cannot write '{error.object}' in {error.encoding}: use a UTF-8 locale")
    except MemoryError as error:
        _fail(f"out of memory. {error}")


def _fail(*messages: str) -> None:
    for message in messages:
        print(f"error: {message}", file=sys.stderr)
    sys.exit(BAD_INPUT)
