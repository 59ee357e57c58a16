"""An order process that uses most constructs of the DSL. The services' figures are made up."""

from pathlib import Path

import wfqos as wq

checks = wq.flow(
    "check stock",
    "score customer",
    "review by hand",
    "reserve",
    links=[
        ("score customer", "review by hand", 0.1),
        ("check stock", "reserve"),
        ("score customer", "reserve"),
    ],
    joins={"reserve": "all"},
)

payment = wq.scope(
    wq.sequence(
        wq.retry("charge card", attempts=3, interval="200 ms", backoff=2),
        wq.switch((0.04, wq.throw("declined")), (0.96, wq.delay(0)), name="verdict"),
    ),
    catch={"declined": wq.sequence("release", wq.exit())},
    name="payment",
)

order = wq.sequence(
    checks,
    payment,
    wq.loop("print label", iterations=2.5, max_iterations=6, concurrency=2),
    wq.switch((0.3, "book courier"), (0.7, "book post"), name="shipping"),
    wq.delay("50 ms"),
    wq.repeat_until("notify", repeat=0.1, max_iterations=3),
)

problem = wq.Problem(
    order,
    Path(__file__).with_name("services.csv"),
    minimize="cost",
    constraints=["response_time <= 1.6 s", "availability >= 98%"],
    mode="expected",
)
result = wq.solve(problem)

print(f"{result.status}: cost {result.objective:.4f} per run")
for task, service in result.binding.items():
    print(f"  {task:16}{service}")
for attribute, value in result.qos.items():
    print(f"{attribute} = {value:.6g}")
