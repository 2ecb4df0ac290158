"""Write docs/reference.md from the docstrings of `forehail.__all__`. Run by `make reference`."""

import ast
import dataclasses
import importlib
import inspect
import re
import textwrap
from itertools import pairwise
from pathlib import Path

import forehail

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"

# The public members of each class. To list one here is to promise it in every later release.
MEMBERS = {
    "Bound": "upper exact method",
    "BookingPolicy": "place",
    "City": "summary",
    "Comparison": "runs summary failures save",
    "DispatchPolicy": "dispatch",
    "Gaps": "vehicle free_at region deadline deadline_region",
    "Request": "id time value party needs origin destination",
    "Run": "summary legs stops requests decision_seconds save",
    "View": "now rng fleet earned riders world idle matches insertions can_reach promises",
    "Violation": "rule detail",
}
# Users build these themselves, so their constructors are public.
CONSTRUCTED = {"Conditions", "Explain", "Insert", "Move", "Relocate", "Serve"}
PRIVATE_PARAMETERS = {"View.promises": {"since"}}

_INTRODUCTION = """# Python reference

<!-- Generated from the docstrings by `make reference`. Edit those, and not this page. -->

Every public name of `forehail`. [From Python](python.md) has an example and groups them by task.
[Writing your own](policies.md#writing-your-own) lists the columns that a policy is shown."""
_HEADING = re.compile(r"^(Args|Attributes|Returns|Yields|Raises|Examples?):\n", re.MULTILINE)


def page() -> str:
    """Return the whole page as Markdown."""
    names = sorted(forehail.__all__, key=lambda name: (name.lower(), name))
    blocks = [_INTRODUCTION, *(block for name in names for block in _entry(name))]
    return "\n\n".join(filter(None, blocks)) + "\n"


def parameters(name: str, function: object) -> list[inspect.Parameter]:
    """Return the public parameters of a function, a method or a constructor."""
    hidden = {"self", *PRIVATE_PARAMETERS.get(name, ())}
    return [p for p in inspect.signature(function).parameters.values() if p.name not in hidden]


def described(documented: object) -> dict[str, str]:
    """Return the description of each name under `Args` or `Attributes` in a docstring."""
    sections = _sections(documented)
    return _items(sections.get("Args", "")) | _items(sections.get("Attributes", ""))


def _entry(name: str) -> list[str]:
    value = getattr(forehail, name)
    if inspect.isclass(value):
        return [f"## {name}", *_class(name, value)]
    if callable(value):
        return [f"## {name}", *_function(name, value)]
    home = next(module for module, names in forehail._HOMES.items() if name in names)
    source = inspect.getsource(importlib.import_module(f"forehail.{home}"))
    return [f"## {name}", _variable_docstrings(ast.parse(source).body)[name]]


def _function(name: str, function: object, private: frozenset[str] = frozenset()) -> list[str]:
    public, texts = parameters(name, function), described(function)
    sections = _sections(function)
    return [
        _signature(name, public),
        *_paragraphs(sections[""], private | PRIVATE_PARAMETERS.get(name, set())),
        _table("parameter", {p.name: texts[p.name] for p in public if p.name in texts}),
        *_closing_sections(sections),
    ]


def _class(name: str, cls: type) -> list[str]:
    members = MEMBERS.get(name, "").split()
    methods = [member for member in members if inspect.isfunction(getattr(cls, member, None))]
    constructor = parameters(name, cls) if name in CONSTRUCTED else []
    attributes = [p.name for p in constructor] + [m for m in members if m not in methods]
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    private = frozenset({*vars(cls), *fields} - {*attributes, *methods})

    texts = _variable_docstrings(ast.parse(inspect.getsource(cls)).body[0].body) | described(cls)
    for attribute in attributes:
        if hasattr(member := vars(cls).get(attribute), "__get__") and member.__doc__:
            texts.setdefault(attribute, " ".join(_paragraphs(_sections(member)[""], private)))
    sections = _sections(cls)
    blocks = [_signature(name, constructor) if constructor else ""]
    blocks += _paragraphs(sections[""], private)
    blocks.append(_table("attribute", {each: texts[each] for each in attributes if each in texts}))
    if others := [f"`{each}`" for each in attributes if each not in texts and not constructor]:
        label = "Attributes" if len(others) == len(attributes) else "Other attributes"
        blocks.append(f"{label}: {', '.join(others)}.")
    blocks += _closing_sections(sections)
    for method in methods:
        blocks.append(f"### {name}.{method}")
        blocks += _function(f"{name}.{method}", getattr(cls, method), private)
    return blocks


def _signature(name: str, public: list[inspect.Parameter]) -> str:
    """Write a signature without its annotations, which name private types."""
    words = []
    for parameter in public:
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        default = parameter.default
        shown = (
            f"{type(default).__name__}()" if dataclasses.is_dataclass(default) else repr(default)
        )
        words.append(parameter.name + ("" if default is parameter.empty else f"={shown}"))
    text = textwrap.fill(
        f"{name}({', '.join(words)})", 100, subsequent_indent="    ", break_on_hyphens=False
    )
    return f"```python\n{text}\n```"


def _sections(documented: object) -> dict[str, str]:
    """Split a docstring at its headings. The text before the first is under the empty name."""
    parts = ["", *_HEADING.split(inspect.cleandoc(documented.__doc__ or ""))]
    pairs = zip(parts[::2], parts[1::2], strict=True)
    return {heading: textwrap.dedent(text).strip() for heading, text in pairs}


def _paragraphs(text: str, private: frozenset[str]) -> list[str]:
    """Return a text's paragraphs, without the sentences that name anything `private`."""
    kept = []
    for paragraph in text.split("\n\n"):
        if not private.isdisjoint(re.findall(r"`(\w+)", paragraph)):
            sentences = re.split(r"(?<=\.)\s+", paragraph)
            public = (s for s in sentences if private.isdisjoint(re.findall(r"`(\w+)", s)))
            paragraph = textwrap.fill(" ".join(public), 100)
        kept.append(paragraph)
    return kept


def _closing_sections(sections: dict[str, str]) -> list[str]:
    blocks = []
    for heading, text in sections.items():
        if heading in ("Returns", "Yields"):
            blocks.append(f"**{heading}:** {text}")
        elif heading == "Raises":
            blocks += [f"**Raises** `{error}`: {when}" for error, when in _items(text).items()]
        elif heading.startswith("Example"):
            blocks.append(f"```{'pycon' if text.startswith('>>>') else 'python'}\n{text}\n```")
    return blocks


def _items(section: str) -> dict[str, str]:
    """Parse the `name: description` entries of a section, whose further lines are indented."""
    entries = re.findall(r"^(\w+): (.*(?:\n +.*)*)", section, re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}


def _table(kind: str, texts: dict[str, str]) -> str:
    cells = {name: " ".join(text.split()).replace("|", r"\|") for name, text in texts.items()}
    rows = [f"| `{name}` | {text} |" for name, text in cells.items()]
    return "\n".join([f"| {kind} | meaning |", "| --- | --- |", *rows]) if rows else ""


def _variable_docstrings(statements: list[ast.stmt]) -> dict[str, str]:
    """Return the string that follows each assignment, which Python itself does not keep."""
    found = {}
    for pair in pairwise(statements):
        match pair:
            case (
                ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)),
                ast.Expr(value=ast.Constant(value=str(text))),
            ):
                found[name] = inspect.cleandoc(text)
    return found


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
