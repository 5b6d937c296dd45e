"""Plugins, cases, and the runs, studies and sweeps made from them."""
