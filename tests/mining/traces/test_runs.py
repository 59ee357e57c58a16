import pytest

from tests.traced import FORMATS, Made, jaeger, written
from wfqos import InputError
from wfqos.formats.traces import read_traces
from wfqos.mining.traces import Until, runs_of
from wfqos.mining.traces.names import without_values


@pytest.fixture
def runs(tmp_path):
    return lambda *roots, **options: runs_of(read_traces(written(tmp_path, roots)), **options)


def times(run):
    return [(call.task, round(call.start, 3), round(call.end, 3)) for call in run.calls()]


def usage(tokens, model="m1"):
    return {"gen_ai.request.model": model, "gen_ai.usage.input_tokens": tokens}


@pytest.mark.parametrize("skew", [0, -5000, 3, 5000])
def test_a_remote_call_counts_once_whatever_the_servers_clock(runs, skew):
    query = Made("query", 14 + skew, 24 + skew, service="stock", kind="client")
    server = Made("GET /stock", 12 + skew, 28 + skew, [query], "stock", "server")
    found = runs(Made("order", 0, 40, [Made("GET", 10, 30, [server], kind="client")]))
    assert times(found.runs[0]) == [("order", 0, 40), ("GET /stock", 10, 30), ("query", 14, 24)]
    assert any("skewed clock" in note for note in found.notes) == bool(skew)


def test_a_skewed_call_with_no_client_span_goes_where_there_is_room(runs):
    calls = [Made("a", 0, 50), Made("b", 9000, 9048, service="other", kind="server")]
    assert times(runs(Made("order", 0, 100, calls)).runs[0])[2] == ("b", 51, 99)


def test_attempts_are_numbered(runs):
    tries = [Made("pay", 10 * n, 10 * n + 5, failed=n < 2) for n in range(4)]
    assert [call.attempt for call in runs(Made("o", 0, 50, tries)).runs[0].calls()] == [
        1,
        1,
        2,
        3,
        1,
    ]


@pytest.mark.parametrize("encode", FORMATS)
def test_nested_reports_of_tokens_count_once(tmp_path, encode):
    def chat(start, tokens):
        request = Made("POST", start + 2, start + 8, kind="client")
        inner = Made("chat m1", start + 1, start + 9, [request], tags=usage(tokens))
        return Made("step", start, start + 10, [inner], tags=usage(tokens))

    agent = Made("agent", 0, 30, [chat(0, 100), chat(15, 20)], tags=usage(120))
    [run] = runs_of(read_traces(written(tmp_path, [agent], encode))).runs
    counted = [(c.task, c.service, c.input_tokens) for c in run.calls() if c.has_tokens]
    assert counted == [("chat", "m1", 100), ("chat", "m1", 20)]
    assert len(run.calls()) == 5


def test_equal_model_calls_side_by_side_both_count(runs):
    calls = [Made(name, 1, 9, tags=usage(50)) for name in ("sum up", "translate", "translate")]
    assert (
        sum(call.input_tokens or 0 for call in runs(Made("o", 0, 10, calls)).runs[0].calls()) == 150
    )


@pytest.mark.parametrize(
    ("name", "calls", "tokens"),
    [
        ("jaeger/genai_helm", 2, (3776, 130)),
        ("jaeger/genai_helm_2", 1, (1822, 43)),
        ("otlp/tempo_batches_genai", 2, (4648, 129)),
        ("otlp/rag_earnings_agent", 1, (629, 19)),
        ("otlp/quo_tav_agent", 3, (0, 0)),
    ],
)
def test_real_agents(shared, name, calls, tokens):
    [run] = runs_of(read_traces(shared / f"corpus/traces/{name}.json")).runs
    assert sum(bool(call.model) for call in run.calls()) == calls
    assert sum(call.input_tokens or 0 for call in run.calls()) == tokens[0]
    assert sum(call.output_tokens or 0 for call in run.calls()) == tokens[1]


def test_zipkins_shared_ids_are_one_call(shared):
    [run] = runs_of(read_traces(shared / "corpus/traces/zipkin/skew.json")).runs
    assert [(call.owner, round(call.end - call.start, 3)) for call in run.calls()] == [
        ("servicea", 99.411),
        ("serviceb", 94.539),
        ("serviceb", 65),
    ]


def test_broken_traces_are_left_out_and_counted(runs):
    whole = Made("order", 0, 9, [Made("a", 1, 8, [Made("b", 2, 3)])])
    orphaned = Made("order", 0, 9, [Made("a", 1, 8, [Made("b", 2, 3)], is_lost=True)])
    unended = Made("order", 0, 9, [Made("a", 1, None, [Made("b", 2, 3)])])
    found = runs(whole, whole, whole, orphaned, unended)
    assert (len(found.runs), found.entries) == (3, {"order": 5})
    assert [note.split()[0] for note in found.notes[:2]] == ["1", "1"]
    assert found.notes[2].endswith("left out: 2 of 5")
    alone = runs(orphaned)
    assert times(alone.runs[0]) == [("order", 0, 9), ("b", 2, 3)]
    assert "used as far as they go" in alone.notes[-1]
    with pytest.raises(InputError, match="no span has both a start and an end"):
        runs(Made("order", 0, None))


def test_a_message_with_no_duration_does_not_cost_its_trace(runs):
    sends = Made("order", 0, 9, [Made("send", 1, None, kind="producer")])
    found = runs(Made("order", 0, 5), Made("order", 0, 5), sends)
    assert [run.duration for run in found.runs] == [5, 5, 9]
    assert found.notes[0].startswith("1 span had no start or no end")


def test_exports_that_overlap_count_once(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text(jaeger([Made("order", 0, 9, [Made("a", 1, 8)])]))
    found = runs_of(read_traces(tmp_path))
    assert times(found.runs[0]) == [("order", 0, 9), ("a", 1, 8)]
    assert found.notes == ["2 spans stood twice in the input, and counted once"]


def test_a_circle_of_parents_is_counted(tmp_path):
    rows = ["1,r,,order,0,9", "1,a,b,x,1,2", "1,b,a,y,1,2"]
    (path := tmp_path / "t.csv").write_text(
        "\n".join(["trace,span,parent,name,start_ms,end_ms", *rows])
    )
    assert runs_of(read_traces(path)).notes[0].startswith("2 spans lay in a circle")


def test_the_entry_point_is_the_commonest_unless_one_is_named(runs):
    roots = [Made("GET /cart", 0, 1), Made("GET /items/17", 0, 2), Made("GET /items/4", 0, 2)]
    assert runs(*roots).entries == {"GET /items/{id}": 2, "GET /cart": 1}
    assert [run.duration for run in runs(*roots).runs] == [2, 2]
    assert runs(*roots, entry="CART").entry == "GET /cart"
    with pytest.raises(InputError, match="several entry points are named 'GET'"):
        runs(*roots, entry="GET")


def test_work_after_the_answer(runs):
    root = Made("order", 0, 10, [Made("mail", 8, 500, service="mailer", kind="consumer")])
    [run], [whole] = runs(root).runs, runs(root, until=Until.LAST).runs
    assert (run.duration, [call.task for call in run.background]) == (10, ["mail"])
    assert (whole.duration, whole.background) == (500, [])


def test_versions_and_regions_are_those_of_the_callee(runs):
    def order(own, version, region):
        resource = {"service.version": version, "cloud.region": region}
        server = Made("pay", 2, 4, [], "bank", "server", resource=resource)
        mine = {"resource": {"service.version": own}, "kind": "client"}
        calls = [Made("POST", 1, 5, [server], **mine), Made("query", 6, 7, **mine)]
        return Made("order", 0, 9, calls, resource=mine["resource"])

    found = runs(order("1", "v1", "eu"), order("2", "v2", "eu"))
    assert [[call.service for call in run.calls()] for run in found.runs] == [
        ["shop 1", "bank v1", "shop"],
        ["shop 2", "bank v2", "shop"],
    ]


@pytest.mark.parametrize(
    ("name", "plain"),
    [
        ("GET /users/42/cart?token=abc", "GET /users/{id}/cart"),
        ("GET https://ann:pw@bank.example/v1/pay", "GET https://bank.example/v1/pay"),
        ("mail to ann.lee@example.org", "mail to {id}"),
        ("select * from users where password = 'x'", "SELECT users"),
        ("load 60494115-84c3-4c3c-a5a4-6cdd1e033e8d", "load {id}"),
        ("check sk-live-abcdefghij", "check {id}"),
        ("login(user=ann)", "login(user={id})"),
        ("a\x1b[2J\nb", "a [2J b"),
        *((name, name) for name in ("step 2", "/geo.Geo/Nearby", "S3 PutObject", "update cart")),
    ],
)
def test_values_are_taken_out_of_names(name, plain):
    assert without_values(name) == plain


def test_a_word_that_differs_in_each_run_is_a_value(runs):
    names = [f"{a}{b}" for a in ("ann", "bob", "eve", "kim", "lou") for b in "uvwxyz"]
    assert runs(*(Made(f"GET /u/{name}/cart", 0, 1) for name in names)).entries == {
        "GET /u/{id}/cart": 30
    }
