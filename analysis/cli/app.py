"""The list of commands, and what all of them share: messages, errors and exit codes."""

import ast
import errno
import gc
import importlib
import sys
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand, TyperGroup

from abm_covid.errors import InputError, RunError, SubclassError
from abm_covid.support.bounds import brief
from abm_covid.support.user_code import note_user_line
from analysis.cli.commands import add_command
from analysis.framework.job import messages_on_stderr
from analysis.framework.registry import JOB_MODULES

# Each command is the function of its name in this module.
COMMAND_MODULES = {
    "init": "analysis.cli.init",
    "read": "analysis.reading.job",
    **JOB_MODULES,
    "report": "analysis.cli.report",
    "serve": "analysis.server.command",
}
# Slow commands save by default, as a shell has no variable to keep the result in.
USUAL_OUT = {
    "study": "results/study",
    "train": "results/policy",
    "appraise": "results/appraisal",
    "calibrate": "results/calibration",
}
_LOOK: dict[str, Any] = {"add_completion": False, "rich_markup_mode": None}
_LONGEST_MESSAGE = 1500  # characters; only an echo of the user's own text makes one longer
_UsageError: Any = typer.BadParameter.__base__  # Click's, or that of Typer's own copy of Click


def command_function(name: str) -> Callable:
    """Import the function behind a command."""
    module = COMMAND_MODULES[name]
    if module not in sys.modules:
        # The libraries' objects all stay, so the collector would spend a second on them in vain.
        gc.disable()
        try:
            importlib.import_module(module)
        finally:
            gc.freeze()
            gc.enable()
    return getattr(sys.modules[module], name)


def _summary(name: str) -> str:
    """A command's docstring, read from its source, since importing a job takes seconds."""
    file = Path(__file__).parents[2].joinpath(*COMMAND_MODULES[name].split("."))
    nodes = ast.parse(file.with_suffix(".py").read_bytes()).body
    [function] = [n for n in nodes if isinstance(n, ast.FunctionDef) and n.name == name]
    return ast.get_docstring(function) or ""


class _LazyCommands(Mapping[str, Any]):
    """The commands by name. Each is imported when it is looked up."""

    def __getitem__(self, name: str) -> Any:
        single = typer.Typer(**_LOOK)
        out = USUAL_OUT.get(name)
        add_command(single, command_function(name), {"out": Path(out)} if out else {})
        return typer.main.get_command(single)

    def __iter__(self) -> Iterator[str]:
        return iter(COMMAND_MODULES)

    def __len__(self) -> int:
        return len(COMMAND_MODULES)


class _Group(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.commands: Any = ChainMap(self.commands, _LazyCommands())  # type: ignore[arg-type]

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        summaries = [TyperCommand(name, help=_summary(name)) for name in COMMAND_MODULES]
        TyperGroup(commands=summaries).format_commands(ctx, formatter)

    def invoke(self, ctx: Any) -> Any:
        try:
            with messages_on_stderr():
                return super().invoke(ctx)
        except _UsageError as error:
            error.message = brief(error.message, _LONGEST_MESSAGE)
            raise
        except InputError as error:
            _stop(f"Error: {error}", error, 2)
        except OSError as error:
            if error.errno != errno.ENAMETOOLONG:
                raise
            _stop(f"Error: {error.filename}: the name is too long. Give a shorter one.", error, 2)
        except SubclassError as error:
            note_user_line(error)
            _stop(f"Error: {error}", error, 2)
        except RunError as error:
            _stop(f"Error: {error}", error, 1)
        except MemoryError as error:
            _stop("Error: out of memory. Try fewer --jobs or --runs, or fewer people.", error, 1)
        except KeyboardInterrupt as error:
            _stop("Interrupted.", error, 130)


def _stop(message: str, error: BaseException, code: int) -> NoReturn:
    print(brief(message, _LONGEST_MESSAGE), *getattr(error, "__notes__", ()), file=sys.stderr)
    raise typer.Exit(code)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"abm-covid {metadata.version('abm-covid')}")
        raise typer.Exit


app = typer.Typer(
    cls=_Group,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    **_LOOK,
)


@app.callback()
def _main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate an outbreak person by person, and learn how much distancing is worth its cost."""
