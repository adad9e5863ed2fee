"""The `lassorace` command, and its exit codes: 0 done, 1 done but something failed, 2 bad input."""

import atexit
import gc
import os
import sys
from typing import NoReturn

import click

from lassorace import __version__
from lassorace.errors import InputError, printable, unknown
from lassorace.racing.commands.cli.authoring import check, new
from lassorace.racing.commands.cli.bundle import bundle
from lassorace.racing.commands.cli.compare import compare
from lassorace.racing.commands.cli.listing import list_plugins
from lassorace.racing.commands.cli.paper import paper
from lassorace.racing.commands.cli.publish import publish
from lassorace.racing.commands.cli.reporting import export, report
from lassorace.racing.commands.cli.revisions import revisions
from lassorace.racing.commands.cli.run import run


class _Commands(click.Group):
    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in self.commands and not args[0].startswith("-") and not ctx.resilient_parsing:
            raise InputError(unknown("command", args[0], self.commands))
        return super().resolve_command(ctx, args)


@click.group(
    cls=_Commands,
    commands=[
        run,
        report,
        export,
        compare,
        revisions,
        publish,
        bundle,
        paper,
        list_plugins,
        new,
        check,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__)
def commands() -> None:
    """Which Lasso solver reaches this accuracy first, on this data, at this lambda?"""


def main() -> NoReturn:
    atexit.register(gc.freeze)  # Spares the interpreter a last collection of every module.
    try:
        sys.exit(commands.main(prog_name="lassorace", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.ClickException as error:
        _fail(error.format_message(), 2)
    except InputError as error:
        _fail(str(error), 2)
    except click.Abort:
        _fail("interrupted. Finished problems are stored, and the same command resumes.", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}.", 2)


def _fail(message: str, code: int) -> NoReturn:
    click.echo(f"lassorace: {printable(message)}", err=True)
    sys.exit(code)
