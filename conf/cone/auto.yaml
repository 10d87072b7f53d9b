# Every kind of start, the cheap ones first.
start: auto
