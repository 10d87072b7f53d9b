# HiGHS, called directly and with warm starts.
backend: highs
