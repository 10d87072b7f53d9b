"""Certificates, their storage, the exact checkers and impossibility. Nothing here proposes."""
