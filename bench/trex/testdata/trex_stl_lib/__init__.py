"""A stand-in for the TRex library."""
