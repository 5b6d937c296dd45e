"""The JSON Schema of a plugin's case files, for editors."""

from typing import Any

from pydantic import BaseModel

from eqframe.cases.discovery import Domain
from eqframe.cases.documents import FORMAT
from eqframe.cases.merging import LISTED
from eqframe.integer.priced_outcome import PRICINGS


def json_schema(domain: Domain) -> dict[str, Any]:
    """A JSON Schema for case files. Nothing in it is required, since a file holds only what differs."""
    definitions: dict[str, Any] = {}

    def partial(model: type[BaseModel], prefix: str) -> dict[str, Any]:
        schema = model.model_json_schema(ref_template=f"#/$defs/{prefix}.{{model}}")
        definitions.update({f"{prefix}.{name}": part for name, part in schema.pop("$defs", {}).items()})
        for part in schema, *definitions.values():
            part.pop("required", None)
        return schema

    root = partial(domain.settings, "settings")
    about = "For a market with integer players: give the efficient outcome at these prices, if no prices clear."
    root["properties"].setdefault("pricing", {"enum": [*PRICINGS, None], "description": about})
    for section, group in LISTED.items():
        choices: list[dict[str, Any]] = [{"type": "null", "description": "Removes this entry from the case."}]
        for name, kind in domain.entries[group].items():
            choices.append(partial(kind.parameters, f"{section}.{name}"))
            choices[-1]["properties"] = {"type": {"const": name}, **choices[-1]["properties"]}
        root["properties"][section] = {"type": "object", "additionalProperties": {"anyOf": choices}}
    of_a_scenario = {
        "description": {"type": "string"},
        "starting_point": {"type": "boolean", "description": "The scenario leaves alone the keys that a file gives."},
    }
    definitions["scenario"] = root | {"properties": root["properties"] | of_a_scenario}
    root["properties"] |= {
        "format": {"const": FORMAT, "description": "The version of the case format."},
        "standalone": {"type": "boolean", "description": "The file is a whole case, not changes to the default."},
        "scenarios": {"type": "object", "additionalProperties": {"$ref": "#/$defs/scenario"}},
    }
    title = f"A case for the eqframe plugin {domain.plugin.name}"
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **root,
        "title": title,
        "description": title,
        "$defs": definitions,
    }
