"""Write the reference pages from the docstrings, the commands' help and the scenario's fields."""

import enum
import importlib
import inspect
import re
from pathlib import Path

from abm_covid.scenario import template
from analysis.cli.app import COMMAND_MODULES, USUAL_OUT, command_function
from analysis.framework.job import flag_of, option_of, parameters

DOCS = Path(__file__).parents[1]
PACKAGES = ("abm_covid", "analysis", "rl")
MODULES = (
    "abm_covid",
    "analysis",
    "analysis.forecasting",
    "rl",
    "rl.training",
    "rl.benchmark",
    "abm_covid.viz",
)
# The functions of analysis.figures that stay stable, by module.
FIGURES = {
    "economics": (
        "acceptability_curves",
        "benefit_heat_map",
        "frontier",
        "phase_diagram",
        "value_of_information",
    ),
    "learning": ("convergence", "policy_map"),
    "weekly": (
        "cost_and_health",
        "cumulative_benefit",
        "epidemic_curves",
        "health_loss",
        "weekly_levels",
    ),
}
# Classes that you are handed and never import, with where you meet them.
HANDED = {
    "abm_covid": {
        "abm_covid.engine.ledger.Tally": "`model.totals`",
        "abm_covid.infections.InfectionLog": "`model.infection_log`",
        "abm_covid.spread.Spread": "what its `spread` returns",
        "abm_covid.steering.ContactSteering": "`model.steering`",
        "abm_covid.interventions.Restriction": "the argument of `Person.compliance`",
    },
    "analysis": {
        "analysis.framework.result.Result": "what every job returns",
        "analysis.policies.study.Study": "what `study` returns",
        "analysis.reading.job.Tables": "what `read` returns",
    },
    "rl": {
        "rl.environment.SocialDistancingEnv": '`gymnasium.make("SocialDistancing-v0")`',
        "rl.environment.LeversEnv": '`gymnasium.make("Levers-v0")`',
        "rl.environment.DistrictsEnv": '`gymnasium.make("Districts-v0")`',
        "rl.episodes.Outcome": "what `play` returns",
        "rl.episodes.Week": "an item of its `weeks`, and a reward's first argument",
    },
}
NOTE = "`make reference` writes this page from the code."


def pages():
    """The text of each generated page, by its path."""
    found = {DOCS / "parameters.md": template.parameter_page(), DOCS / "commands.md": commands()}
    return found | {DOCS / f"api-{name}.md": package(name) for name in PACKAGES}


def commands():
    lines = ["# Commands", "", f"`abm-covid COMMAND --help` prints the same. {NOTE}", ""]
    for function in map(inspect.unwrap, map(command_function, COMMAND_MODULES)):
        known, name = parameters(function), function.__name__
        arguments = [flag_of(p) for p in known.values() if p.kind is not p.KEYWORD_ONLY]
        lines += [f"## {name}", "", f"    abm-covid {' '.join([name, *arguments])} [OPTIONS]", ""]
        lines += [prose(inspect.getdoc(function)), "", "| | default | meaning |", "|---|---|---|"]
        for key, parameter in known.items():
            option, default = option_of(parameter), parameter.default
            default = USUAL_OUT.get(name) if key == "out" else default
            takes_value = parameter.kind is parameter.KEYWORD_ONLY and option.kind is not bool
            flag = flag_of(parameter) + (f" {option.metavar or 'VALUE'}" if takes_value else "")
            unset = default is None or default is False or default is parameter.empty
            cells = [f"`{flag}`", "" if unset else f"`{default}`", prose(option.help)]
            lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
        returned = function.__annotations__.get("return")
        if hasattr(returned, "summary"):
            lines.append("| `--json` | | Print the summary as JSON. |")
        lines.append("")
    return "\n".join(lines)


def package(name):
    lines = [f"# `{name}`", "", NOTE, ""]
    for module in (importlib.import_module(m) for m in MODULES if m.partition(".")[0] == name):
        if module.__name__ != name:
            lines += [f"## `{module.__name__}`", ""]
        lines += [prose(inspect.getdoc(module)), ""]
        level = "##" if module.__name__ == name else "###"
        for public in module.__all__:
            lines += entry(level, public, getattr(module, public))
        for path, where in HANDED.get(module.__name__, {}).items():
            home, _, public = path.rpartition(".")
            thing = getattr(importlib.import_module(home), public)
            lines += entry(level, public, thing, met_as=where)
    return "\n".join(lines + (figures() if name == "analysis" else []))


def figures():
    lines = ["## `analysis.figures`", ""]
    for home, names in FIGURES.items():
        module = importlib.import_module(f"analysis.figures.{home}")
        for name in names:
            lines += entry("###", f"{home}.{name}", getattr(module, name))
    return lines


def entry(level, name, thing, met_as=None):
    lines = [f"{level} {name}", ""]
    if not callable(thing):
        return [*lines, f"`{thing!r}`", ""]
    thing = getattr(thing, "f", thing)  # a Solara component wraps its function
    if met_as:
        lines += [f"This is {met_as}.", ""]
    if not met_as or "Args:" in thing.__doc__:
        lines += ["```python", call(name, thing), "```", ""] if is_called(thing) else []
    if not thing.__doc__:
        raise ValueError(f"{name} is public, and needs a docstring")
    lines += [prose(inspect.getdoc(thing)), ""]
    if inspect.isclass(thing):
        bases = [base.__name__ for base in thing.__mro__[1:] if is_documented(base)]
        lines += [f"It has all that `{bases[0]}` has.", ""] if bases else []
        if members := list(members_of(thing)):
            lines += ["Members:", "", *members, ""]
    return lines


def is_called(thing):
    """Whether users call it, as against subclassing it or being given it."""
    if not inspect.isclass(thing):
        return True
    by_the_model = list(inspect.signature(thing.__init__).parameters) == ["self", "model"]
    return not (
        by_the_model or issubclass(thing, Exception | enum.Enum) or hasattr(thing, "updated")
    )


def is_documented(cls):
    names = [name for module in MODULES for name in importlib.import_module(module).__all__]
    return cls.__module__.startswith(PACKAGES) and cls.__name__ in (*names, "Result")


def members_of(cls):
    if issubclass(cls, enum.Enum) or hasattr(cls, "_fields"):
        names = getattr(cls, "_fields", None) or cls.__members__
        yield f"- Fields: {', '.join(f'`{name}`' for name in names)}."
    own, seen = [b for b in cls.__mro__ if b.__module__.startswith(PACKAGES)], set()
    for base in own:
        if base is not cls and is_documented(base):
            break
        for name in vars(base):
            member = getattr(cls, name, None)
            if name.startswith(("_", "model_")) or name in seen:
                continue
            seen.add(name)
            is_value = isinstance(member, property) or hasattr(member, "attrname")
            if (is_value or inspect.isroutine(member)) and member.__doc__:
                heading = name if is_value else call(name, member, width=1000)
                text = prose(inspect.getdoc(member)).replace("\n", "\n  ").replace("\n  \n", "\n\n")
                yield f"- **`{heading}`** {text}"


def call(name, thing, width=88):
    """A signature without annotations, which differ between versions of Python."""
    signature = inspect.signature(thing.__init__ if hasattr(thing, "model_fields") else thing)
    shown = []
    for each in signature.parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(item.startswith("*") for item in shown):
            shown.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = getattr(each.default, "__name__", None) or repr(each.default)
        default = "..." if default.startswith("<") else default
        if each.name != "self":
            shown.append(stars + each.name + ("" if each.default is each.empty else f"={default}"))
    line = f"{name}({', '.join(shown)})"
    return line if len(line) <= width else f"{name}(\n    " + ",\n    ".join(shown) + ",\n)"


def prose(docstring):
    """A docstring as Markdown: `Args:` and `Attributes:` become lists, and flags become code."""

    def as_list(section):
        items = re.sub(r"\n {8}", " ", section[2])
        items = re.sub(r"^ {4}([\w, *]+):", r"- `\1`:", items, flags=re.MULTILINE)
        return f"{'Arguments' if section[1] == 'Args' else section[1]}:\n\n{items}"

    text = re.sub(r"^(Args|Attributes):\n((?: {4}.*\n?)+)", as_list, docstring, flags=re.MULTILINE)
    return re.sub(r"(?<![`\w-])(--[a-z][\w-]*)", r"`\1`", text).strip()


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
