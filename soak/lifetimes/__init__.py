"""Whole customer lifetimes through the real handlers, judged by a model of their own. See CONTRIBUTING.md."""
