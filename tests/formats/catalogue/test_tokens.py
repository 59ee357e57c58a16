import json
import pickle

import pytest

import wfqos as wq


def entry(read, wrote, **more):
    return {"input_cost_per_token": read, "output_cost_per_token": wrote} | more


PRICES = {
    "sample_spec": {"input_cost_per_token": "how it is written"},
    "small": entry(1, 2, litellm_provider="acme"),
    "bolt/small": entry(3, 4),
    "acme/long": entry(
        1, 2, input_cost_per_token_above_1k_tokens=5, output_cost_per_token_above_1k_tokens=7
    ),
    "ranged": {"tiered_pricing": [entry(1, 1, range=[0, 10]), entry(2, 3, range=[10, 99])]},
    "embed": {"input_cost_per_token": 3, "mode": "embedding"},
    "rank": entry(0, 0, input_cost_per_query=9),
    "speech": {"input_cost_per_second": 1},
    "paint": entry(0, 0, output_cost_per_image=1),
    "acme/twice": entry(1, 1),
    "bolt/twice": entry(2, 2),
    "broken": entry(-1, 1),
}
HEADER = "task,service,input_tokens,output_tokens,provider,model,cost\n"


@pytest.fixture
def priced(tmp_path):
    (tmp_path / "prices.json").write_text(json.dumps(PRICES))

    def priced(text, name="table.csv", prices="prices.json"):
        (tmp_path / name).write_text(text)
        return {"file": tmp_path / name, "prices": tmp_path / prices}

    return priced


def cost(services):
    return wq.evaluate(wq.Problem(wq.sequence("a"), services))["cost"]


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("small,10,100", 210),
        ("Small,10,100", 210),
        ("acme/small,10,100", 210),
        ("small,10,100,Bolt", 430),
        ("mine,10,100,,small", 210),
        ("unlisted,10,100,,,0.5", 0.5),
        ("long,1000,1", 1002),
        ("long,1001,1", 5012),
        ('small,"1,000,000",0', 1_000_000),
        ("small,1.000.000,0", 1_000_000),
        ("ranged,10,1", 11),
        ("ranged,200,1", 403),
        ("embed,5", 15),
        ("rank,5", 9),
    ],
)
def test_the_cost_of_a_call(priced, row, expected):
    assert cost(priced(f"{HEADER}a,{row}")) == expected


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("smal,1,1", "line 2: .* no model 'smal'. Did you mean 'small'"),
        ("speech,1,1", "'speech' has no price per token"),
        ("paint,1,1", "'paint' has no price per token"),
        ("twice,1,1", "different prices .* 'acme/twice', 'bolt/twice'"),
        ("broken,1,1", "the price '-1'"),
        ("small,1", "needs both"),
        ("small,-1,1", "is negative"),
        ("small", "has no cost"),
    ],
)
def test_refusals(priced, row, message):
    with pytest.raises(wq.InputError, match=message):
        cost(priced(f"{HEADER}a,{row}"))


def test_each_measured_call_is_priced(priced):
    calls = "task,service,time,input_tokens,output_tokens\na,long,5,10,1\na,long,7,2000,1\nb,db,1"
    problem = wq.Problem(wq.sequence("a", "b"), samples=priced(calls))
    problem = pickle.loads(pickle.dumps(problem))
    assert problem.catalogue.samples["cost"][0].tolist() == [12, 10007]
    assert wq.evaluate(problem) == {"time": 7, "cost": 5009.5}
    assert "'b': no tokens and no cost" in str(problem.catalogue.assumptions)
    other = {"task": "a", "service": "small", "time": 1, "input_tokens": 1, "output_tokens": 1}
    assert wq.evaluate(problem.replace(services=[other]), {"a": "small"})["cost"] == 3


def test_tokens_can_be_an_attribute_too(priced):
    services = priced("task,service,Input Tokens,completion_tokens\na,small,10,100")
    problem = wq.Problem(
        wq.sequence("a"), services, attributes={"input_tokens": {"kind": "additive"}}
    )
    assert wq.evaluate(problem) == {"input_tokens": 10, "cost": 210}


def test_a_table_of_prices_says_for_how_many_tokens(priced, tmp_path):
    services = priced(f"{HEADER}a,m,1000,500", prices="p.csv")
    (tmp_path / "p.csv").write_text("Model;Input ($/1M tokens);Output per 1k\nm;$2,5;0,01")
    assert cost(services) == pytest.approx(0.0075)
    (tmp_path / "p.csv").write_text("model,input,output\nm,1,2")
    with pytest.raises(wq.InputError, match="says for how many"):
        cost(services)


@pytest.mark.parametrize(
    ("prices", "model", "expected"),
    [
        ("litellm_prices_excerpt.json", "gpt-4o-mini", 0.00045),
        ("litellm_prices_excerpt.json", "gemini-2.5-pro", 0.00625),
        ("litellm_prices_excerpt.json", "rerank-english-v3.0", 0.002),
        ("agentopt_prices.csv", "Claude Haiku 4.5", 0.0035),
    ],
)
def test_published_prices(shared, priced, prices, model, expected):
    services = priced(f"{HEADER}a,{model},1000,500", prices=shared / "corpus/llm" / prices)
    assert cost(services) == pytest.approx(expected)
