"""The `dynamics` of a system file, with the definitions, functions, inputs and outputs that go with them."""

from __future__ import annotations

from collections.abc import Mapping

from ..errors import InputError
from ..exact.definitions import Definitions, in_order
from ..exact.expression import RESERVED, TIME, Number, calls, names, parse_expression
from ..messages import quote
from ..model.system import EXACT, Equations, Function
from .keys import Section
from .matrices import MAX_STATES
from .names import checked, items, named_section, parse_name, source, state_names, whole, words
from .parameters import Parameters, Span

FUNCTION_KEYS = ("slope", "range", "example")
_ADVICE = "list it under `parameters`, `definitions` or `inputs`"


def declare_equations(top: Section, dynamics: Section, parameters: Parameters) -> Equations:
    """The plant as it was typed, with its inputs in its equations. Its outputs and its domain are still to come."""
    if len(dynamics.values) > MAX_STATES:
        raise top.error("dynamics", f"{len(dynamics.values):,} states are more than the limit of {MAX_STATES}")
    definitions, functions = named_section(top, "definitions"), named_section(top, "functions")
    inputs = top.get("inputs", lambda value: [parse_name(item) for item in items(value)]) or []
    states = state_names(whole(dynamics), {*parameters.names, *definitions, *functions, *inputs}, _spoken_of(top))
    roles: dict[str, str] = {}
    for key, state in zip(dynamics, states, strict=True):
        with dynamics.at(key):
            _declare(roles, state, "a state")
    for role, section in (
        ("a parameter", parameters.section),
        ("a definition", definitions),
        ("a function", functions),
    ):
        for key in section:
            with section.at(key):
                _declare(roles, parse_name(key), role)
    with top.at("inputs"):
        for name in inputs:
            _declare(roles, name, "an input")
    for name in sorted(parameters.with_pi.keys() & roles.keys()):
        raise InputError(
            f"{quote(parameters.with_pi[name])} may use only parameters, and {quote(name)} is {roles[name]} here; "
            "rename that, or move the formula to `definitions`"
        )
    called = dict.fromkeys(map(parse_name, functions))
    known = dict.fromkeys([*(name for name in roles if name not in called), *[TIME] * (TIME not in called)])

    def expression(value: object, scope: Mapping[str, None] = known) -> str:
        checked(text := source(value), scope, called, _ADVICE)
        return text

    declared, bodies, spans = {}, {}, dict(parameters.spans)
    for key, value in functions.values.items():
        name = parse_name(key)
        if name in RESERVED:
            raise functions.error(key, "a built-in function has this name; choose another")
        if isinstance(value, Mapping) or value is None:
            spans[name], declared[name] = _function(functions.section(key, FUNCTION_KEYS), parameters)
        else:
            bodies[name] = functions.need(key, lambda body: expression(body, known | {"s": None}))
            with functions.at(key):
                _check_argument(bodies[name], known.keys() - parameters.names.keys())
    plant = Equations(
        {state: dynamics.need(key, expression) for key, state in zip(dynamics, states, strict=True)},
        parameters.ranges,
        declared,
        formulas={name: span.formulas for name, span in spans.items() if span.formulas != EXACT},
        definitions=parameters.derived | {parse_name(key): definitions.need(key, expression) for key in definitions},
        inputs=tuple(inputs),
        bodies=bodies,
    )
    with top.at("definitions" if definitions.values else "functions"):
        _refuse_cycles(plant)
    return plant


def names_of(plant: Equations) -> dict[str, None]:
    """All that an expression of the plant may use."""
    own = [*plant.dynamics, *plant.parameters, *plant.definitions, *plant.inputs]
    return dict.fromkeys(own + [TIME] * (TIME not in plant.functions and TIME not in plant.bodies))


def parse_expressions(value: object, plant: Equations) -> tuple[str, ...]:
    """A list of them in the plant's names, such as its outputs."""
    texts = tuple(map(source, items(list(value.values()) if isinstance(value, Mapping) else value)))
    for text in texts:
        tree = checked(text, names_of(plant), [*plant.functions, *plant.bodies], _ADVICE)
        # 0 is a row of zeros in C. Any other is what a list makes of 0,5.
        if isinstance(tree, Number) and tree.value:
            raise InputError(f"the output {quote(text)} is only a number; if it follows a decimal comma, write a point")
    return texts


def _spoken_of(top: Section) -> set[str]:
    """The names that the file uses for values."""
    keyed = [top.values.get(key) for key in ("domain", "operating_point", "initial")]
    texts = [top.values.get(key) for key in ("dynamics", "definitions", "outputs", "constraints")]
    return words([*texts, *(list(value) for value in keyed if isinstance(value, Mapping))])


def _declare(roles: dict[str, str], name: str, role: str) -> None:
    if name in roles:
        raise InputError(f"{quote(name)} is already {roles[name]}")
    roles[name] = role


def _check_argument(body: str, moving: set[str]) -> None:
    """With `f: tanh(x)`, f(y) would be tanh(x), which nobody means."""
    used = names(parse_expression(body))
    for name in () if "s" in used else sorted(used & moving):
        raise InputError(
            f"a function's argument is `s`, which this one lacks; write `s` for {quote(name)} if that is the "
            "argument, or list the formula under `definitions`"
        )


def _function(section: Section, parameters: Parameters) -> tuple[Span, Function]:
    slope, values = section.need("slope", parameters.span), section.get("range", parameters.span)
    with section.at("slope"):
        ends = slope.finite_ends
    if values and values.low == values.high:
        raise section.error("range", "the range is a single point; write that number in place of the function")
    example = section.get("example", source)
    if example is not None:
        with section.at("example"):
            checked(example, ("s",), ())
    return slope, Function(ends, example, values.ends if values and values.ends != (None, None) else None)


def _refuse_cycles(plant: Equations) -> None:
    texts = {**plant.definitions, **plant.bodies}

    def uses(name: str) -> list[str]:
        tree = parse_expression(texts[name])
        own = {"s"} if name in plant.bodies else set()
        return sorted((names(tree) - own) & plant.definitions.keys() | calls(tree) & plant.bodies.keys())

    in_order(texts, uses)
    definitions = Definitions(plant.definitions, plant.bodies)
    definitions.needed(map(definitions.parse, plant.dynamics.values()))  # Within the limit on calls.
