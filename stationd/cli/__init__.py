"""The `stationd` command. Each module of `commands` is one command, and imports its machinery only when run."""

import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from stationd import __version__
from stationd.cli import commands
from stationd.cli.common import PANELS, set_up_logging, speaks_utf8
from stationd.cli.language import choose_language, forget_language
from stationd.cli.options import refuse_repeats
from stationd.cli.usage import explain_mistake, use_own_help
from stationd.errors import StationdError, UsageError
from stationd.messages import _, message_of, translate


def _version(wanted: bool) -> None:
    if wanted:
        print(f"stationd {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Data acquisition for solar radiometric stations. Try `stationd demo`."""


def build_app(only: str | None = None) -> typer.Typer:
    """A module has a `PANEL` for the help, and a `command`: a function, or a Typer of subcommands."""
    app = typer.Typer(
        no_args_is_help=True, pretty_exceptions_enable=False, context_settings={"help_option_names": ["-h", "--help"]}
    )
    app.callback()(_root)
    # A trailing underscore lets a module be named for a keyword, as `import_` is.
    names = {found.name.rstrip("_").replace("_", "-"): found.name for found in pkgutil.iter_modules(commands.__path__)}
    wanted = [only] if only in names else names
    modules = {name: importlib.import_module(f"{commands.__name__}.{names[name]}") for name in wanted}
    for name, module in sorted(modules.items(), key=lambda item: PANELS.index(item[1].PANEL)):
        if isinstance(module.command, typer.Typer):
            app.add_typer(module.command, name=name, rich_help_panel=module.PANEL)
        else:
            app.command(name, rich_help_panel=module.PANEL)(module.command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit status: 0 done, 1 failed, 2 wrong usage or configuration."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    # The arrays are small and the PC is modest: a pool of BLAS threads would only cost memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    set_up_logging()
    if isinstance(sys.stdout, io.TextIOWrapper) and not speaks_utf8():
        sys.stdout.reconfigure(errors="replace")  # a terminal that lacks ° or ² still gets its table
    try:
        arguments = choose_language(arguments)
        if arguments[:1] in (["-c"], ["--config"]):
            raise UsageError(_("put -c FILE after the command's name, as in `stationd check -c station.yaml`"))
        command = typer.main.get_command(build_app(next(iter(arguments), None)))
        refuse_repeats(command, arguments)
        use_own_help(command)
        sys.exit(command(arguments, prog_name="stationd", standalone_mode=False) or 0)
    except typer.TyperException as error:
        print(explain_mistake(error, arguments), file=sys.stderr if arguments else sys.stdout)
        sys.exit(error.exit_code)
    except typer.Abort:
        sys.exit(1)
    except StationdError as error:
        print(translate(message_of(error)), file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        print(f"{error.filename or 'stationd'}: {translate(message_of(error))}", file=sys.stderr)
        sys.exit(1)
    finally:
        forget_language()
