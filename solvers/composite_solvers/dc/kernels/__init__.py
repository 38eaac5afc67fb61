"""The compiled parts of the fast DC evaluator. Nodes are numbered in elimination order throughout."""
