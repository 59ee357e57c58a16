"""The expression tree: its nodes, how it is printed, and how it is evaluated."""
