"""What goes beyond one answer: validation, fronts, explanations and replanning."""
