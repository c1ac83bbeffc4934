"""The Jinja2 environment. Every value is escaped, and a name that a template misspells is an error.

A page's `locale` and `zone`, if it is given them, decide how the filters write numbers and dates. A macro sees them
when it is imported `with context`.
"""

from collections.abc import Callable
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup

from meterwell_functions.pages import formats


def render(template: str, /, **values: object) -> str:
    return _environment().get_template(template).render(values)


@cache
def stylesheet() -> str:
    return (files(__package__) / "style.css").read_text(encoding="utf-8")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals["stylesheet"] = Markup(stylesheet())
    figures = (formats.money, formats.quantity, formats.worked, formats.rough, formats.reading, formats.compact)
    environment.filters |= {
        each.__name__: _with(each, "locale")
        for each in (*figures, formats.short_day, formats.readable, formats.units_left)
    }
    environment.filters |= {
        each.__name__: _with(each, "zone", "locale") for each in (formats.day, formats.last_day, formats.moment)
    }
    return environment


def _with(write: Callable[..., object], *settings: str) -> Callable[..., object]:
    @pass_context
    def filter(context: Context, /, *arguments: object, **given: object) -> object:
        return write(*arguments, **{name: context[name] for name in settings if context.get(name)} | given)

    return filter
