"""Controllers from the literature. See docs/background/baselines.md."""
