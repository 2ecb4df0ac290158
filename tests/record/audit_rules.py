"""Listing an audit's rules, from its source and from the docs."""

import ast
import re
from importlib import import_module
from pathlib import Path
from typing import get_args

from forehail.record.audit.evidence import RuleName


def rules_of(package):
    """The rules that a package's code names. mypy allows no rule that is not a RuleName."""
    named = set()
    for path in Path(import_module(package).__file__).parent.glob("*.py"):
        for statement in ast.parse(path.read_text()).body:
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                named |= {n.value for n in ast.walk(statement) if isinstance(n, ast.Constant)}
    return named & set(get_args(RuleName))


def documented_rules(heading):
    """The names in the first column of the table under this heading of docs/formats.md."""
    page = (Path(__file__).parents[2] / "docs" / "formats.md").read_text()
    section = page.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return set(re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|([^|]+)\|", section, re.MULTILINE))))
