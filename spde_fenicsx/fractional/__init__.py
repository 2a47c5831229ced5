"""The fractional power (B⁻¹K)^(−β): one method a file, and the planner that chooses among them."""
