"""Where drawing an inclusive gateway's branches each on its own does not give back their counts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from wfqos.figures import percent
from wfqos.workflow.activities import Activity
from wfqos.workflow.diagram import Diagram, Gate


def inclusive_notes(root: Activity, branches: Mapping[str, list[float]]) -> Iterator[str]:
    for diagram in (part for part in root.walk() if isinstance(part, Diagram)):
        leaving = diagram.arcs_by_source()
        for step in diagram.steps:
            name = f"{step.activity.name}"
            if step.split is not Gate.INCLUSIVE or name not in branches:
                continue
            shares = dict(zip(leaving[step.id], branches[name], strict=True))
            drawn = {arc: share for arc, share in shares.items() if not arc.default}
            spare = next(
                (arc for arc in shares if arc.default), max(shares, key=shares.__getitem__)
            )
            modelled = drawn.get(spare, 0) + math.prod(1 - share for share in drawn.values())
            if abs(modelled - shares[spare]) > 1e-6:
                yield (
                    f"'{name}' took the branch to '{spare.target}' in {percent(shares[spare])} of "
                    f"its visits, but the model, which draws each branch on its own, "
                    f"will take it in {percent(modelled)}"
                )
