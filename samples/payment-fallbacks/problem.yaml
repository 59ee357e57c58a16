# The cheapest payment that works 9,999 times in 10,000. All figures are made up.
workflow: backed-up.asl.json
services: services.csv
minimize: cost
constraints:
  - availability >= 99.99%
