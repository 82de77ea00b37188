"""A pytest plugin for the authors of wafercal plugins."""
