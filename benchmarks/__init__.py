"""Speed, memory and quality beside the peers. Run with `python -m benchmarks SUITE...`."""
