"""Compile, audit and solve investment problems over electricity-market clearing."""
