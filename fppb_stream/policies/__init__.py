"""Policies: the rules that choose how far to sweep. One file a policy."""
