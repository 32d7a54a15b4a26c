"""Driving a core in simulation."""
