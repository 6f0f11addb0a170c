"""The command line: argument handling only. Commands import what they need when they run."""

import atexit
import gc
import importlib
import os
import sys

import click

from stochinvest.cli.terminal import spell_what_cannot_be_encoded
from stochinvest.core.errors import InputError
from stochinvest.core.inputs import guarding

# Each command is the function `command` of the module of that name in this package.
_COMMANDS = {
    "check": "check",
    "compile": "compile",
    "solve": "solve",
    "verify": "verify",
    "audit": "audit",
    "scenarios": "scenarios",
    "compare": "compare",
    "import": "import_network",
    "clean": "clean",
    "new": "new",
    "lsp": "lsp",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{_COMMANDS[cmd_name]}").command
        return command

    def invoke(self, ctx: click.Context) -> object:
        # We use the cores ourselves; NumPy's idle threads would only compete for them.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # Loading libraries makes many objects and no garbage; looking for it takes a tenth of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        spell_what_cannot_be_encoded()
        try:
            with guarding():
                return super().invoke(ctx)
        except InputError as problem:
            click.echo(str(problem), err=True)
            sys.exit(2)
        except MemoryError:
            click.echo("error: there is not enough memory for this model and case", err=True)
            sys.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="stochinvest", message="stochinvest %(version)s")
def main() -> None:
    """Compile, audit and solve investment problems over electricity-market clearing.

    Exit status: 0 for a solution or a passed check, 1 for no solution or a failed check, 2 for bad input.
    """
