"""The networkx graph in which a workflow is stored, and the ways into it and out of it."""
