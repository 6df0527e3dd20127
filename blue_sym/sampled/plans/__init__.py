"""Sampling plans: how close they come to the continuous bound, and the search for the best."""
