# Which model for each step of a pipeline that answers support questions?
# The models and their figures are made up. The workflow's accuracy is the mean over its calls.
workflow: pipeline.bpel
services: services.csv
minimize: cost
constraints:
  - accuracy >= 91%
  - latency <= 8 s
