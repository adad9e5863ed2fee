"""`lassorace compile`."""

import time

import click

from lassorace.errors import InputError, printable
from lassorace.fitting.kernels.compiling import compile_events


class _Silent(compile_events.Listener):
    def tell(self, text: str) -> None:
        """The command has its own words for these."""


@click.command("compile")
def compile_ahead() -> None:
    """Compile the built-in solvers now, so that no first fit has to."""
    started = time.monotonic()
    from lassorace.fitting.kernels.compiling.compiler import CACHE
    from lassorace.racing.commands.cli import compile_cases

    compile_events.listener = _Silent()
    if not CACHE.can_write():
        raise InputError(CACHE.failure)
    for name, fits in compile_cases.fits_by_solver().items():
        before, since = CACHE.counts["compiled"], time.monotonic()
        click.echo(f"{name}: ", nl=False)
        for fit in fits:
            fit()
            if CACHE.failure:
                click.echo("stopped")
                raise InputError(CACHE.failure)
        count = CACHE.counts["compiled"] - before
        click.echo(f"compiled {count} in {time.monotonic() - since:.1f} s" if count else "nothing to compile")
    click.echo(
        f"Kernels: {CACHE.counts['compiled']} compiled and {CACHE.counts['loaded']} found in the cache, "
        f"in {time.monotonic() - started:.1f} s."
    )
    click.echo(printable(f"The cache is in {CACHE.files.writable_folder()}"))
