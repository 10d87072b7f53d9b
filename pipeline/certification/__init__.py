"""The conditions as LP blocks, exact certificates, their checker and impossibility proofs."""
