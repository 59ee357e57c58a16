"""AWS Lambda: results of Power Tuning as candidates, and logged invocations as samples."""

from wfqos.formats.aws_lambda.exports import Export
from wfqos.formats.aws_lambda.invocations import read_lambda_reports
from wfqos.formats.aws_lambda.power_tuning import read_power_tuning
from wfqos.formats.aws_lambda.prices import Architecture, LambdaPrices, read_lambda_prices

__all__ = [
    "Architecture",
    "Export",
    "LambdaPrices",
    "read_lambda_prices",
    "read_lambda_reports",
    "read_power_tuning",
]
