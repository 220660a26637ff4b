"""Speed, memory and calibration, each beside its baseline. docs/performance.md says how to run them."""
