"""The steps of a discovery: prepare the problem, select the terms, refit them, and diagnose."""
