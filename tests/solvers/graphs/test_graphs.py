import pytest

from tests.solvers.graphs.comparison import compare
from tests.solvers.graphs.problems import small_problem


@pytest.mark.parametrize("seed", range(48))
def test_it_agrees_with_all_bindings(seed, capfd):
    compare(small_problem(seed), lists_ties=seed % 3 == 0)
    assert capfd.readouterr().out == ""
