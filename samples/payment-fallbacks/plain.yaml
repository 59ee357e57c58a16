# The same target without backups, which cannot be met. All figures are made up.
workflow: plain.asl.json
services: services.csv
minimize: cost
constraints:
  - availability >= 99.99%
