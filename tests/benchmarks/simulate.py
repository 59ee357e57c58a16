"""Times a million simulated runs, and the review of an answer.

python tests/benchmarks/simulate.py PROBLEM
"""

import resource
import sys
import time

import wfqos as wq
from wfqos.solvers.review import true_mean_notes
from wfqos.solvers.run import run, stop_rule


def any_answer(problem):
    return run(problem.model, "local", stop_rule(evaluations=1))


def seconds(work, *arguments, **options):
    began = time.process_time()
    work(*arguments, **options)
    return time.process_time() - began


if __name__ == "__main__":
    problem = wq.load_problem(sys.argv[1])
    took = seconds(wq.validate, problem, any_answer(problem).binding, runs=1_000_000)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"a million runs: {took:.2f} s of CPU, {megabytes:.0f} MB at the peak")
    for tasks in (100, 10_000):
        problem = wq.generate_problem(tasks, 2)
        took = seconds(true_mean_notes, problem, any_answer(problem), 0)
        print(f"the review of {tasks:,} tasks: {took:.2f} s of CPU")
