"""The Python interface."""

from crcore.api.charting import Chart, chart
from crcore.api.estimating import Results, check, estimate, load
from crcore.api.simulating import Simulation, design, simulate

__all__ = ["Chart", "Results", "Simulation", "chart", "check", "design", "estimate", "load", "simulate"]
