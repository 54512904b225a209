"""One claim a file: its `TITLE`, its `STATEMENT`, its `steps()` and any claims it `RESTS_ON`."""
