"""The paper's studies on our data. `python -m benchmarks.studies` runs them and updates the docs."""
