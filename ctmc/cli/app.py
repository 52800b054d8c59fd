"""The `ctmc` command: its subcommands, and how errors, warnings and progress reach the user."""

import errno
import io
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from ctmc import progress
from ctmc.cli import files, haste, live, report, solving, studies, sweeps
from ctmc.cli.progress_bars import ProgressBars
from ctmc.errors import AccuracyError, CtmcError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    solving.solve,
    live.open,
    files.draw,
    files.example,
    report.report,
    solving.query,
    files.convert,
    studies.formula,
    studies.sensitivity,
    sweeps.sweep,
    sweeps.uncertainty,
    studies.importance,
    studies.cut_sets,
    studies.equivalence,
    studies.capacity,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"ctmc {version('ctmc-toolkit')}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Markov modelling of repairable systems: declare a system, get the right number.

    \b
    Example:
      ctmc example machine_repair > plant.toml
      ctmc solve plant.toml
    """


def run(arguments: list[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    token = progress.listener.set(ProgressBars().listen if sys.stderr.isatty() else None)
    try:
        with warnings.catch_warnings(action="default"):
            warnings.showwarning = _show_warning
            try:
                app(arguments, prog_name="ctmc")
            finally:
                sys.stdout.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except CtmcError as error:
        print(f"error: {error}", file=sys.stderr)
        return 3 if isinstance(error, AccuracyError) else 2
    except BrokenPipeError:  # whoever was reading has had enough
        return 1
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        print("error: the disk is full, and the output is cut short. Make room.", file=sys.stderr)
        return 2
    except MemoryError:
        print("error: the model needs more memory than there is. Make it smaller.", file=sys.stderr)
        return 2
    finally:
        progress.listener.reset(token)
    return 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    ending: list[int] = []
    haste.start()
    haste.leave_without_tidying(ending)
    if not {"-h", "--help", "--version"} & {*sys.argv}:
        haste.put_off_parts_of_numpy()
    ending.append(status := run())
    if status == 130:  # a compiled loop may still be running, and must not be waited for
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)
