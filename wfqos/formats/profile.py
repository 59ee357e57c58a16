"""Reads a profile, and applies it to a workflow."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from wfqos.formats.documents import Locate, check_version, read_document, validate, within
from wfqos.formats.text import FilePath
from wfqos.workflow.overrides import apply_profile, key_path
from wfqos.workflow.profile import Profile
from wfqos.workflow.workflow import Workflow


def with_profile(
    workflow: Workflow, profile: Mapping[str, Any] | FilePath, locate: Locate | None = None
) -> Workflow:
    """The workflow with a profile's figures. `locate(*keys)` finds a key of an inline one."""
    data: Any = profile
    if isinstance(profile, str | os.PathLike):
        document = read_document(profile)
        data, locate = document.data, document.place
    locate = locate or within(key_path, "profile")
    check_version(data, Profile().version, locate)
    if isinstance(data, Mapping):
        # A section is empty when all of its entries are commented out.
        sections = Profile.model_fields
        data = {k: value for k, value in data.items() if value is not None or k not in sections}
    return apply_profile(workflow, validate(Profile, {} if data is None else data, locate), locate)
