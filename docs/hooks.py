"""MkDocs hooks: reference tables from the code, and mathematics as MathML so that it needs no script or network."""

import html
import json
import re
from collections.abc import Iterator
from typing import Any

from latex2mathml.converter import convert
from pydantic import BaseModel
from typer.main import get_command

import eqframe
from eqframe.cases.discovery import find_domain
from eqframe.cases.merging import LISTED, defaults
from eqframe.cases.validation import _models
from eqframe.cli import app

MADE_FOR_YOU = {
    *("Case", "Certificate", "CournotMarket", "DataFile", "Description", "Equilibrium", "Lab", "Market"),
    *("Periods", "Player", "Result", "SharedConstraint"),
}


def api() -> Iterator[str]:
    for name in eqframe.__all__:
        options = {"show_root_full_path": False, "merge_init_into_class": name not in MADE_FOR_YOU}
        yield f"::: {getattr(eqframe, name).__module__}.{name}\n    options: {json.dumps(options)}\n"
    yield "::: eqframe.testing\n"


def commands() -> Iterator[str]:
    group: Any = get_command(app)
    for name, command in group.commands.items():
        yield f"\n## eqframe {name}\n\n{command.help}\n\n| Argument | Meaning |\n|---|---|"
        for each in command.params:
            option = each.opts[0].startswith("-")
            usage = f"{each.opts[0]} {each.metavar or ''}".strip() if option else each.metavar or each.name.upper()
            yield f"| `{usage}` | {each.help} |"


def _keys(schema: type[BaseModel], values: Any, prefix: str = "") -> Iterator[str]:
    for name, field in schema.model_fields.items():
        value, inner = (values or {}).get(name, ...), next(_models(field.annotation), None)
        if not isinstance(value, dict):
            shown = (
                "required" if value is ... else f"{len(value)} listed" if inner and value else f"`{json.dumps(value)}`"
            )
            yield f"| `{prefix}{name}` | {shown} | {field.description or ''} |"
        if inner:
            section = isinstance(value, dict)
            yield from _keys(inner, value if section else defaults(inner), f"{prefix}{name}{'.' if section else '.N.'}")


def case_keys() -> Iterator[str]:
    domain = find_domain("ammonia_carbon")
    schemas = {"Settings": domain.settings}
    for group in LISTED.values():
        schemas |= {f"{group.capitalize()} `{name}`": kind.parameters for name, kind in domain.entries[group].items()}
    for title, schema in schemas.items():
        yield f"\n### {title}\n\n{schema.__doc__}\n"
        if schema.model_fields:
            yield from ["| Key | Default | Meaning |\n|---|---|---|", *_keys(schema, defaults(schema))]


def on_page_markdown(markdown: str, **_: Any) -> str:
    makers = {maker.__name__: maker for maker in (api, commands, case_keys)}
    return re.sub(r"<!-- generated: (\w+) -->", lambda found: "\n".join(makers[found[1]]()), markdown)


def on_page_content(page_html: str, **_: Any) -> str:
    pattern = r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>'
    display = {"span": "inline", "div": "block"}
    return re.sub(
        pattern, lambda found: convert(html.unescape(found[2]), display=display[found[1]]), page_html, flags=re.S
    )
