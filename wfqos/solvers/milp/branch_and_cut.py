"""One run of SCIP's branch and cut, with the evaluator as a lazy constraint on every binding."""

from __future__ import annotations

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, quicksum

from wfqos.arrays import Bindings, Indices
from wfqos.solvers.milp.estimates import SCALE
from wfqos.solvers.milp.formulation import Formulation
from wfqos.solvers.result import OPTIMAL_GAP
from wfqos.solvers.search import Search, SearchOver

# SCIP's bounds are trusted to this share of the range of scores.
_NOISE = 2e-8
# A gain below this share of the score is not searched for.
_NEGLIGIBLE = 1e-8
# The evaluator's constraint handler has this priority, so that all of SCIP's own go first.
_LAST = -9_000_000
# A tangent is added where the model falls short of a convex mean by more than this.
# At a fractional point only a deep cut repays its row; at a binding a slight one does.
_FRACTIONAL_SHORTFALL = 0.1
_INTEGRAL_SHORTFALL = 1e-4


class BranchAndCut:
    """If a run `wants_rescaling`, the incumbent has become small beside the range of scores."""

    def __init__(self, search: Search, candidates: list[Indices]) -> None:
        self.wants_rescaling = False
        self._search = search
        self._candidates = candidates
        self._form = Formulation(search.model.narrowed(candidates), search.check_time)
        self._scip = self._form.scip
        self._measure = self._form.model.evaluator(0)
        self._noise = _NOISE * self._form.score_span
        self._first_incumbent = search.incumbent
        self._told_cutoff = -math.inf
        self._judged: set[bytes] = set()
        self._stopped_by: BaseException | None = None

    def run(self) -> None:
        scip, search = self._scip, self._search
        judge = _Judge(self)
        scip.includeConshdlr(
            judge, "judge", "", enfopriority=_LAST, chckpriority=_LAST, sepafreq=1, needscons=False
        )
        scip.includeEventhdlr(_Watch(self), "watch", "")
        scip.setParam("limits/time", min(max(search.seconds_left, 0), 1e19))
        self._tell_cutoff()
        try:
            with self._interruptible():
                status = self._optimise()
        finally:
            scip.free()
        if self._stopped_by and not self.wants_rescaling:
            raise self._stopped_by
        if status in ("optimal", "infeasible") and not self._stopped_by:
            search.prove(search.incumbent)

    def guarded(self, step: Callable[[], Any], otherwise: Any = SCIP_RESULT.INFEASIBLE) -> Any:
        """No exception may pass through SCIP, so it is kept until SCIP has stopped."""
        if not self._stopped_by:
            try:
                return step()
            except BaseException as error:
                self._stopped_by = error
        if self._scip.getStage() != pyscipopt.SCIP_STAGE.INITSOLVE:
            self._scip.interruptSolve()
        return otherwise

    def check(self, solution: Any) -> Any:
        """A solution stands only if SCIP does not think more of it than the incumbent is worth."""
        self._judge(solution)
        score = self._form.score(self._scip.getSolObjVal(solution))
        return SCIP_RESULT.FEASIBLE if score <= self._cutoff else SCIP_RESULT.INFEASIBLE

    def enforce(self) -> Any:
        binding = self._judge(None)
        self._tell_cutoff()
        if self._form.score(self._scip.getSolObjVal(None)) <= self._cutoff:
            return SCIP_RESULT.CUTOFF
        if self._add_tangents(_INTEGRAL_SHORTFALL):
            return SCIP_RESULT.CONSADDED
        return self._cut_off(binding)

    def enforce_without_lp(self) -> Any:
        if self._scip.getPseudoBranchCands()[1]:
            return SCIP_RESULT.INFEASIBLE
        self._judge(None)
        return SCIP_RESULT.CUTOFF

    def separate(self) -> Any:
        is_added = self._add_tangents(_FRACTIONAL_SHORTFALL)
        return SCIP_RESULT.CONSADDED if is_added else SCIP_RESULT.DIDNOTFIND

    def lock(self, kind: Any, count: int) -> None:
        """The judge may object to a change of any variable, in either direction."""
        for variable in self._scip.getVars():
            self._scip.addVarLocksType(self._scip.getTransformedVar(variable), kind, count, count)

    def watch(self, is_between_nodes: bool) -> None:
        search = self._search
        if is_between_nodes:
            self._tell_cutoff()
        if abs(bound := self._scip.getDualbound()) < self._scip.infinity():
            search.prove(max(self._form.score(bound) + self._noise, search.incumbent))
        is_blurred = self._cutoff < search.incumbent
        if is_blurred and search.incumbent > self._first_incumbent:
            self.wants_rescaling = True
            raise SearchOver
        search.check_time()

    @property
    def _cutoff(self) -> float:
        """What scores no more than this in SCIP's eyes does not beat the incumbent."""
        score = self._search.incumbent
        if not (math.isfinite(score) and self._noise):
            return score
        return score + min(_NEGLIGIBLE * abs(score), OPTIMAL_GAP / 2 * abs(score) - self._noise)

    def _tell_cutoff(self) -> None:
        if self._cutoff > self._told_cutoff and self._form.score_span:
            self._told_cutoff = self._cutoff
            self._scip.setObjlimit(max(self._form.objective(self._cutoff), -1))

    def _optimise(self) -> str:
        try:
            self._scip.optimize()
        except Exception:  # PySCIPOpt has no class of its own for numerical failure.
            return "failed"
        return str(self._scip.getStatus())

    def _judge(self, solution: Any) -> Bindings:
        value = self._scip.getSolVal
        chosen = [np.argmax([value(solution, x) for x in own]) for own in self._form.choices]
        binding = np.array(chosen, dtype=np.int64)
        if binding.tobytes() not in self._judged:
            self._judged.add(binding.tobytes())
            self._search.evaluate([o[n] for o, n in zip(self._candidates, chosen, strict=True)])
        return binding

    def _cut_off(self, binding: Bindings) -> Any:
        """Rules out a judged binding, and all that are nowhere better in what it lacks."""
        model = self._form.model
        values = self._measure(binding[np.newaxis])
        if broken := [limit for limit in model.limits if limit.excess(values[limit.measure])[0]]:
            wishes = [(broken[0].measure, -1 if broken[0].is_upper else 1)]
        else:
            gains = model.objective.coefficients.items()
            wishes = [(name, 1 if gain * model.objective.sign > 0 else -1) for name, gain in gains]
        self._scip.addCons(quicksum(self._form.better_somewhere(binding, wishes)) >= 1)
        return SCIP_RESULT.CONSADDED

    def _add_tangents(self, least_shortfall: float) -> bool:
        is_added = False
        for mean in self._form.convex_means:
            values = np.array([part.low + part.span * self._now(part.share) for part in mean.parts])
            shortfall = mean.shortfall(values)
            if self._now(shortfall) > least_shortfall:
                self._scip.addCons(shortfall <= 1e-11 * SCALE, removable=True)
                is_added = True
        return is_added

    def _now(self, linear: Any) -> float:
        return float(self._scip.getSolVal(None, linear))

    @contextmanager
    def _interruptible(self) -> Iterator[None]:
        """Ctrl-C would strike inside a callback, and SCIP's own handler for it prints."""
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def stop(*_: Any) -> None:
            self._stopped_by, self.wants_rescaling = KeyboardInterrupt(), False

        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


class _Judge(pyscipopt.Conshdlr):  # type: ignore[misc]
    def __init__(self, solver: BranchAndCut) -> None:
        self._solver = solver

    def conscheck(self, _: Any, solution: Any, *__: Any) -> dict[str, Any]:
        return {"result": self._solver.guarded(lambda: self._solver.check(solution))}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return {"result": self._solver.guarded(self._solver.enforce, SCIP_RESULT.CUTOFF)}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {"result": self._solver.guarded(self._solver.enforce_without_lp, SCIP_RESULT.CUTOFF)}

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        return {"result": self._solver.guarded(self._solver.separate, SCIP_RESULT.DIDNOTRUN)}

    def conslock(self, _: Any, kind: Any, up: int, down: int) -> None:
        self._solver.lock(kind, up + down)


class _Watch(pyscipopt.Eventhdlr):  # type: ignore[misc]
    def __init__(self, solver: BranchAndCut) -> None:
        self._solver = solver

    def eventinit(self) -> None:
        for kind in ("LPEVENT", "NODESOLVED"):
            self.model.catchEvent(getattr(SCIP_EVENTTYPE, kind), self)

    def eventexec(self, event: Any) -> None:
        is_between_nodes = bool(event.getType() & SCIP_EVENTTYPE.NODESOLVED)
        self._solver.guarded(lambda: self._solver.watch(is_between_nodes))
