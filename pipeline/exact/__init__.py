"""Numbers, rational matrices, intervals, expressions and their algebra. No control theory."""
