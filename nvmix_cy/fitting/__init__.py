"""Maximum likelihood for mixtures and their copulas."""
