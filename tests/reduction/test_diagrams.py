from itertools import count, pairwise

import numpy as np
import pytest

import wfqos as wq
from tests.diagrams import disagreements, drawn, evaluated, figures_of, problem_of, random_diagram
from wfqos.simulation import simulate_with
from wfqos.simulation.ledger import Service

MODES = ["average", "expected", "worst", "hot-path"]


def figure(name, tasks):
    return [figures_of(task)[name] for task in tasks]


def blocks_and_drawing(seed):
    """One random workflow twice: from the DSL, and as paths with the loops' maxima."""
    random, numbers, paths, most = np.random.default_rng(seed), count(), [], {}

    def block(size):
        number = next(numbers)
        if size == 1:
            return f"t{number}", f"t{number}", f"t{number}"
        kind = random.choice(["sequence", "switch", "flow", "while", "until"])
        p = float(random.choice([0.1, 0.3, 0.6]))
        first, last = (f"{'P' if kind == 'flow' else 'X'}{number}{side}" for side in "ab")
        if kind in ("while", "until"):
            body, start, end = block(size - 1)
            most[last] = int(random.integers(1, 5))
            if kind == "until":
                paths.append(f"{first} {start}; {end} {last} {p} {first}; {last} X{number}c")
                return (
                    wq.repeat_until(body, repeat=p, max_iterations=most[last]),
                    first,
                    f"X{number}c",
                )
            paths.append(f"{first} {last} {p} {start}; {end} {first}; {last} X{number}c")
            return wq.loop(body, repeat=p, max_iterations=most[last]), first, f"X{number}c"
        cut = int(random.integers(1, size))
        (one, start, end), (two, second_start, second_end) = block(cut), block(size - cut)
        if kind == "sequence":
            paths.append(f"{end} {second_start}")
            return wq.sequence(one, two), start, second_end
        share = p if kind == "switch" else ""
        paths.append(f"{first} {share} {start}; {first} {second_start}")
        paths.append(f"{end} {last}; {second_end} {last}")
        return wq.switch((p, one), (1 - p, two)) if share else wq.flow(one, two), first, last

    blocks, start, _ = block(5)
    return blocks, drawn(";".join([f"E {start}", *paths]), **most)


@pytest.mark.parametrize("mode", MODES)
def test_nested_blocks_have_the_figures_of_the_dsl(mode):
    # Only a sample stands for the mean of parallel loops in mode expected.
    for seed in range(12 if mode == "expected" else 60):
        blocks, drawing = blocks_and_drawing(seed)
        tolerance = 0.02 if mode == "expected" else 1e-9
        assert evaluated(drawing, mode) == pytest.approx(evaluated(blocks, mode), tolerance), seed


@pytest.mark.parametrize("seed", range(20))
def test_any_exclusive_graph_matches_its_linear_equations(seed):
    random, size = np.random.default_rng(seed), 8
    moves = random.random((size, size + 1)) * (random.random((size, size + 1)) < 0.35)
    moves[np.arange(size), np.arange(size) + 1] += 0.2
    moves /= moves.sum(axis=1, keepdims=True)
    names = [*(f"t{index}" for index in range(size)), "E"]
    paths = [f"{names[a]} {moves[a, b]:.17f} {names[b]}" for a, b in np.argwhere(moves)]
    found, inner = evaluated(drawn(";".join(paths))), moves[:, :-1]
    for name in ("response_time", "cost"):
        means = np.linalg.solve(np.eye(size) - inner, figure(name, names[:-1]))
        assert found[name] == pytest.approx(means[0])
    up = np.array(figure("availability", names[:-1]))
    success = np.linalg.solve(np.eye(size) - up[:, None] * inner, up * moves[:, -1])
    assert found["availability"] == pytest.approx(success[0])


def test_a_loop_with_two_exits_is_exact_in_mode_average():
    workflow = drawn("a X1 .3 c; X1 b X2 .6 a; X2 d")
    assert evaluated(workflow, "average") == pytest.approx(evaluated(workflow, "expected"))


@pytest.mark.parametrize("first", [0, 60, 120])
def test_random_diagrams_agree_with_the_token_game(first):
    accepted = 0
    for seed in range(first, first + 30):
        workflow = random_diagram(seed, size=2 + seed % 3, strays=2)
        try:
            evaluated(workflow, "hot-path")
            assert disagreements(workflow) == {}, seed
            accepted += 1
        except wq.InputError as error:
            assert "in some runs" not in error.cause
    assert accepted >= 15


def test_no_sound_diagram_is_refused():
    for seed in range(40):
        assert evaluated(random_diagram(seed, size=8, strays=0), "average")["cost"] > 0


@pytest.mark.parametrize(
    "text",
    [
        "P1 a P2 c P4; P1 b P3 d P4; P2 P3",
        "P1 a X1 .4 b I1; X1 c E; P1 d I1 e",
        "P1 a X1 .3 b T; X1 I1; P1 d I1 e",
        "P1 a X1 .3 T; X1 P2; P1 d P2 e T",
        "I1 .6 a I2 d; I1 .3 b I2; I1 .5 c I2",
        "P1 a X1 c; P1 b X1",
        "a +.4 b E; a c",
        "a !.3 b a; a c",
        "X0 a X1 .05 X0; X1 c; a +.4 b E",
        "X0 P1 a X1 c X2 .02 X0; P1 b X1; X2 E",
        "X0 P1 a X1 .3 X3 P2; X1 b X2 .5 a; X2 X3; P1 c P2 X4 .3 X0; X4 E",
        "X1 .5 P1 a X2 P3 e; X1 P2 b X2; P1 c X3 P3; P2 d X3",
    ],
)
def test_shapes_that_do_not_fold_agree_with_the_token_game(text):
    assert disagreements(drawn(text), runs=20_000) == {}


def test_forks_that_cross_take_the_longest_path():
    a, b, c, d = figure("response_time", "abcd")
    found = evaluated(drawn("P1 a P2 c P4; P1 b P3 d P4; P2 P3"), "average")
    assert found["response_time"] == pytest.approx(max(a + c, max(a, b) + d))


def test_a_terminate_in_one_branch_stops_what_follows_the_join():
    a, d, e = figure("cost", "ade")
    for join in ("P2", "I2"):
        found = evaluated(drawn(f"P1 a X1 .3 T; X1 {join}; P1 d {join} e"))
        assert found["cost"] == pytest.approx(a + d + 0.7 * e)


@pytest.mark.parametrize("mode", ["average", "expected", "hot-path"])
def test_side_branches_of_a_cycle_run_beside_the_later_rounds(mode):
    (short, long), rounds = figure("response_time", "ab"), 1 / 0.7
    found = evaluated(drawn("X0 P1 b E; P1 a X1 .3 X0; X1 E"), mode)
    assert found["response_time"] == pytest.approx((rounds - 1) * short + long)
    assert found["cost"] == pytest.approx(rounds * sum(figure("cost", "ab")))
    up = np.prod(figure("availability", "ab"))
    assert found["availability"] == pytest.approx(0.7 * up / (1 - 0.3 * up))


def test_a_hot_path_that_is_counted_as_the_average_says_so():
    problem, _ = problem_of(drawn("X0 P1 b E; P1 a X1 .3 X0; X1 E"), "hot-path")
    assert "as in mode average" in problem.assumptions[-1].text


def test_the_hot_path_leaves_a_cycle_whose_exits_are_all_unlikely():
    a, b, d = figure("cost", "abd")
    rounds = 0.72 / 0.28
    found = evaluated(drawn("a X1 .1 c; X1 b X2 .8 a; X2 d"), "hot-path")
    assert found["cost"] == pytest.approx((rounds + 1) * (a + b) + d)


def test_mode_worst_bounds_a_loop_with_two_exits_or_names_its_gateway():
    text = "a X1 .3 E; X1 b X2 .6 a; X2 d"
    with pytest.raises(wq.InputError, match=r"loops\.X2\.max"):
        evaluated(drawn(text), "worst")
    a, b, d = figure("cost", "abd")
    for gateway in ("X1", "X2"):
        found = evaluated(drawn(text), "worst", {"loops": {gateway: {"max": 3}}})
        assert found["cost"] == pytest.approx(3 * (a + b) + d)


def test_mode_worst_multiplies_loops_that_share_their_start():
    a, b = figure("cost", "ab")
    found = evaluated(drawn("a X1 .5 a; X1 b X2 .5 a; X2 E", X1=3, X2=4), "worst")
    assert found["cost"] == pytest.approx(4 * (3 * a + b))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X1 a P1 c; X1 b P1", "deadlock: 'P1'.*'X1'"),
        ("I1 a P1 c; I1 b P1", "deadlock: 'P1'.*'I1'"),
        ("P1 a X1 .1 E; X1 P2; P1 b P2", "deadlock: 'P2'.*'X1'"),
        ("P1 a X1 P2 c P3; P1 b X1; P2 d P3", "'P1' merge without.*'P3'"),
        ("X1 P1 a X2 .2 X1; X2 P2; P1 b P2", "deadlock: 'P2'.*'X2'|cannot bound.*'P1'"),
        ("X0 P1 a X1 X2 .6 X0; P1 b X1; X2 E", "branches of 'P1' (are )?open"),
        ("a X1 .5 E; X1 X2 b X2", "never end.*'X2', 'b'"),
        ("a X1 1 a; X1 E", "never end.*'a', 'X1'"),
    ],
)
def test_unsound_diagrams_are_refused_with_their_gateways(text, message, mode):
    with pytest.raises(wq.InputError, match=message):
        evaluated(drawn(text), mode)


def test_the_token_game_notices_a_deadlock_too():
    with pytest.raises(wq.InputError, match="'P1' waits"):
        simulate_with(
            drawn("X1 a P1 c; X1 b P1").root, dict.fromkeys("abc", Service({})), {}, runs=10
        )


def test_long_and_wide_diagrams_do_not_multiply_their_outcomes():
    tasks = [f"t{index}" for index in range(40)]
    wide = ";".join(f"I1 .5 {task} I2" for task in tasks)
    long = ";".join(f"{a} X{a} .1 E; X{a} {b}" for a, b in pairwise(tasks))
    costs = np.array(figure("cost", tasks))
    assert evaluated(drawn(wide))["cost"] == pytest.approx(costs.sum() / 2)
    assert evaluated(drawn(long))["cost"] == pytest.approx(costs @ 0.9 ** np.arange(40))
