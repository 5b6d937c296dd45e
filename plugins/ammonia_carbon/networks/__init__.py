"""The power grid and the hydrogen pipelines."""
