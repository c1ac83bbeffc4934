"""Edits a function's source in memory."""

import inspect
import textwrap


def mutated(function, edits):
    source = textwrap.dedent(inspect.getsource(function))
    for old, new in edits.items():
        assert source.count(old) == 1, f"{function.__name__} has changed, and so must its mutant"
        source = source.replace(old, new)
    scope = dict(function.__globals__)
    exec(source, scope)
    return scope[function.__name__].__code__
