"""Importance sampling: the distribution that states are drawn from, and how it is fitted."""
