"""Controllers compared over several scenarios."""
