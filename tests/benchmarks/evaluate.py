"""Compares the tape with the numpy walk: python tests/benchmarks/evaluate.py [PROBLEM]."""

import sys
from timeit import repeat

import numpy as np

import wfqos as wq
from wfqos.expressions.evaluator import Walker
from wfqos.expressions.tape import Tape

problem = wq.load_problem(sys.argv[1]) if sys.argv[1:] else wq.generate_problem(25, 100)
model = problem.model
expressions = [measure.expression for measure in model.measures.values()]
batch = np.random.default_rng(0).integers(model.sizes, size=(100, len(model.tasks)))


def seconds(evaluator_type):
    evaluate = evaluator_type(expressions, model.columns, model.tables)
    return min(repeat(lambda: evaluate(batch), number=20, repeat=100)) / 20


walk, tape = seconds(Walker), seconds(Tape)
print(f"100 bindings: walk {walk * 1e6:.0f} us, tape {tape * 1e6:.1f} us, ratio {walk / tape:.1f}")
