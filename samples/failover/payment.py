"""A payment that must work 9,999 times in 10,000. The services' figures are made up.

No single service is that good, so each call gets a backup from another provider.
"""

from pathlib import Path

import wfqos as wq

rates = wq.fallback(wq.timeout("get rates", "300 ms"), "get stored rates")
# A hedged call: the second request goes out only if the first has not answered in time.
screening = wq.race("screen", wq.sequence(wq.delay("250 ms"), "screen again"))
charging = wq.fallback("charge", "charge elsewhere")

problem = wq.Problem(
    wq.sequence(rates, screening, charging),
    Path(__file__).with_name("services.csv"),
    minimize="cost",
    constraints=[
        "availability >= 99.99%",
        "p95(response_time) <= 1.1 s",
        "different provider for get rates, get stored rates",
        "different provider for screen, screen again",
        "different provider for charge, charge elsewhere",
    ],
    mode="expected",
)
result = wq.solve(problem)

print(f"{result.status}: cost {result.objective:.4f} per run")
for task, service in result.binding.items():
    print(f"  {task:18}{service}")
for attribute, value in result.qos.items():
    print(f"{attribute} = {value:.7g}")
