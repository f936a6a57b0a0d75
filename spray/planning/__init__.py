"""Turns `auto` into choices, from estimates of time and memory and the machine's limits."""
