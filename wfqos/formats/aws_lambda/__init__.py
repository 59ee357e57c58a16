"""AWS Lambda: results of Power Tuning as candidates, and logged invocations as samples."""
