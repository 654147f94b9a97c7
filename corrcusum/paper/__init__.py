"""The paper's test: V, its law, the CUSUMs on it, and what makes real rows white for them."""
