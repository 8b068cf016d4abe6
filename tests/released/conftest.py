collect_ignore = ["example_suites"]
