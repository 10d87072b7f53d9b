# The defaults of Tolerances, in pipeline/model/settings.py. None of them enters the exact check.
{}
