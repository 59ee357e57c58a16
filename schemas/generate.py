"""Writes the JSON Schemas beside this script: python schemas/generate.py"""

import json
from pathlib import Path

from wfqos.formats.workflow_json import workflow_schema
from wfqos.problem.file import ProblemFile
from wfqos.workflow.profile import Profile


def schemas():
    return {
        f"{name}.schema.json": {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema
        for name, schema in (
            ("problem", _with_empty_keys(ProblemFile.model_json_schema())),
            ("profile", _with_empty_keys(Profile.model_json_schema())),
            ("workflow", workflow_schema()),
        )
    }


def _with_empty_keys(schema):
    """The readers allow a key whose entries are all commented out, as `wfqos init` writes it."""
    for part in (schema, schema["$defs"].get("Profile", {})):
        for field in part.get("properties", {}).values():
            if field.get("default") in ({}, []):
                for choice in field.get("anyOf", [field])[:1]:
                    choice["type"] = [choice["type"], "null"]
    return schema


if __name__ == "__main__":
    for name, schema in schemas().items():
        Path(__file__).with_name(name).write_text(json.dumps(schema, indent=2) + "\n")
