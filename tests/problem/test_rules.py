import random
import re
from itertools import product

import pytest

import wfqos as wq
from wfqos.problem.evaluation import assess, service_numbers

PAY, CHECK, SHIP = TASKS = ("bank.pay", "Check in requires ID", "ship")
# service, provider, region, cost, time
OFFERS = [("a", "acme", "EU", 1, 30), ("b v1.2", "bolt", "us", 2, 20), ("Bob's", "", "uk", 4, 10)]
A, B, C = (offer[0] for offer in OFFERS)
ROUNDS = 500
KEYS = ("service", "provider", "region", "cost", "time")


def problem_with(*constraints):
    front = wq.sequence(PAY, wq.loop(CHECK, iterations=2), name="front desk")
    rows = [{"task": t, **dict(zip(KEYS, o, strict=True))} for t in TASKS for o in OFFERS]
    workflow = wq.sequence(wq.switch((0.5, front), (0.5, wq.delay(0))), SHIP)
    return wq.Problem(workflow, rows, minimize="time", constraints=constraints)


RULES = {
    "region == eu": lambda p, c, s: p == c == s == A,
    "Region != us": lambda p, c, s: B not in (p, c, s),
    "region in [eu, 'uk']": lambda p, c, s: B not in (p, c, s),
    "ship.region not in (eu, uk)": lambda p, c, s: s == B,
    "front desk.provider == bolt": lambda p, c, s: p == c == B,
    "bank.pay == b v1.2": lambda p, c, s: p == B,
    "bank.pay.service != Bob's": lambda p, c, s: p != C,
    "service != a": lambda p, c, s: A not in (p, c, s),
    "Check in requires ID in [a, Bob's]": lambda p, c, s: c != B,
    '"Check in requires ID" == "a"': lambda p, c, s: c == A,
    "same provider for bank.pay, ship": lambda p, c, s: p == s != C,
    "same region for front desk, ship": lambda p, c, s: p == c == s,
    "different provider for bank.pay, ship": lambda p, c, s: p != s or p == C,
    "Different service for front desk, ship": lambda p, c, s: s not in (p, c),
    "different region for front desk": lambda p, c, s: p != c,
    "different service for bank.pay, Check in requires ID, ship": lambda *all_: len({*all_}) == 3,
    "Check in requires ID == a requires ship == Bob's": lambda p, c, s: c != A or s == C,
    "ship == a excludes bank.pay.region == uk": lambda p, c, s: (s, p) != (A, C),
    "provider == acme excludes provider == bolt": lambda *all_: not {A, B} <= set(all_),
    "Check in requires ID.cost <= 2": lambda p, c, s: c != C,
    "bank.pay.time < 0.02 s": lambda p, c, s: p == C,
    "front desk.cost <= 5": lambda p, c, s: (p, c) in [(A, A), (A, B), (B, A)],
    "ship.p99.5(time) <= 20": lambda p, c, s: s != A,
}


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_allows_what_it_says(rule):
    problem = problem_with(rule)
    for chosen in product((A, B, C), repeat=3):
        numbers = service_numbers(problem, dict(zip(TASKS, chosen, strict=True)))
        broken = [violation.constraint for violation in assess(problem.model, numbers).violations]
        assert broken == ([] if RULES[rule](*chosen) else [rule])


@pytest.mark.parametrize("solver", ["auto", "exact", "milp"])
def test_solvers_keep_rules(solver):
    problem = problem_with("same provider for bank.pay, ship", "front desk.cost <= 5")
    result = wq.solve(problem, solver)
    assert (result.status, result.objective) == ("optimal", 0.5 * (20 + 2 * 30) + 20)


@pytest.mark.parametrize("solver", ["auto", "exact", "milp"])
def test_solvers_keep_tasks_apart(solver):
    result = wq.solve(problem_with("different service for front desk, ship"), solver)
    assert (result.status, result.objective) == ("optimal", 0.5 * (10 + 2 * 10) + 20)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("different provider for ship", "fewer than two tasks"),
        ("different provider for front desk, bank.pay", "names 'bank.pay' twice"),
        ("different cost for bank.pay, ship", "a figure, not text"),
    ],
)
def test_tasks_that_cannot_differ(rule, cause):
    with pytest.raises(wq.InputError, match=cause):
        problem_with(rule)


def test_partner_links_tie_their_operations(tmp_path):
    calls = [("bank", "pay"), ("bank", "refund"), ("post", "ship")]
    invokes = "".join(f'<invoke partnerLink="{p}" operation="{o}"/>' for p, o in calls)
    namespace = "http://docs.oasis-open.org/wsbpel/2.0/process/executable"
    path = tmp_path / "order.bpel"
    path.write_text(
        f'<process name="p" xmlns="{namespace}"><sequence>{invokes}</sequence></process>'
    )
    rows = [
        {"task": f"{p}.{o}", "service": name, "provider": name, "cost": cost}
        for (p, o), costs in zip(calls, [(1, 5), (3, 1), (9, 1)], strict=True)
        for name, cost in zip("xy", costs, strict=True)
    ]
    problem = wq.Problem(path, rows, constraints=["same provider per partner link"])
    assert list(wq.solve(problem).binding.values()) == ["x", "x", "y"]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("regoin == eu", "Did you mean 'region'"),
        ("provider == acne", "Did you mean 'acme'"),
        ("ship == Bobs", "Did you mean 'Bob's'"),
        ("shipp.cost <= 1", "Did you mean 'ship'"),
        ("ship.cots <= 1", "Did you mean 'cost'"),
        ("cost == 1", "<= or >="),
        ("cost =< 1", "cannot read"),
        ("1 <= cost <= 2", "cannot read"),
        ("region in []", "empty"),
        ("region ==", "cannot read"),
        ("ship == a requires bank.pay", "cannot read"),
        ("same provider for ship", "two or more"),
        ("same provder for ship, bank.pay", "Did you mean 'provider'"),
        ("same provider per partner link", "no partner links"),
    ],
)
def test_a_bad_rule_is_refused_with_its_place_and_cure(rule, message):
    with pytest.raises(wq.InputError, match=f"constraints.*{message}"):
        problem_with(rule)


def test_banning_a_service_that_is_gone_only_warns():
    with pytest.warns(wq.InputWarning, match="no service 'old'"):
        assert wq.solve(problem_with("ship != old")).status == "optimal"


@pytest.mark.filterwarnings("ignore::wfqos.InputWarning")
def test_a_damaged_rule_is_read_or_refused():
    pieces = [*"=>≤,.()[]\"'%-0s\0\ud800²٣İß", "==", "!=", "<=", "1e999", "nan", "p100", "p95("]
    pieces += ["in", "not", "requires", "excludes", "same", "for", "per", "service", "cost"]
    chance, refused = random.Random(0), 0
    for _ in range(ROUNDS):
        words = re.findall(r"\w+|.", chance.choice(list(RULES)))
        for _ in range(chance.randint(1, 3)):
            start = chance.randrange(len(words) + 1)
            piece = chance.choice([*pieces, *words, "", " ", "\n"])
            words[start : start + chance.choice([0, 1, 1, 3])] = [piece]
        try:
            assert problem_with(rule := "".join(words)).constraints == (rule,)
        except wq.InputError as error:
            assert error.cure
            refused += 1
    assert ROUNDS / 2 < refused < ROUNDS


@pytest.mark.parametrize(
    "rule",
    [
        "region != us, uk",
        "region != [US, uk]",
        "region != us and ship.region != uk",
        "ship != a or Bob's",
        "ship.region not in (eu, uk",
        "ship == a requires bank.pay == a requires region == eu",
    ],
)
def test_several_values_are_not_taken_for_one_that_is_gone(rule):
    with pytest.raises(wq.InputError, match="Write a list like"):
        problem_with(rule)
