"""A workflow as a flow chart."""
