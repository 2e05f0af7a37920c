"""One module for each kind of result, with `describe(record)` and, for a model, `describe_run(run)`."""
