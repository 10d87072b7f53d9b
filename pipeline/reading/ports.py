"""Where a plant is driven and read: as constant matrices beside its equations if it can be, otherwise inside them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from ..errors import InputError
from ..exact.definitions import Definitions
from ..exact.expression import MAX_CHARACTERS, names, parse_expression, show
from ..exact.linear import LinearForms, split_linear
from ..exact.rational import Matrix
from ..messages import count, quote
from ..model.system import Equations
from .equations import names_of, parse_expressions
from .keys import Section, fold, suggest
from .linear_plants import with_products
from .matrices import Symbolic
from .names import items, parse_name, words


@dataclass(frozen=True)
class Ports:
    """The port's matrices, and the controller's own. For a `general` system they are zero, and give only shapes."""

    B: Matrix | None = None
    C: Matrix | None = None
    D: Matrix | None = None
    Bf: Matrix | None = None
    Cf: Matrix | None = None
    driven: tuple[str, ...] = ()
    measured: tuple[str, ...] = ()

    @property
    def symbolic(self) -> bool:
        return any(isinstance(M, Symbolic) for M in (self.B, self.C, self.D, self.Bf, self.Cf))


def connect(top: Section, control: Section, plant: Equations, given: Ports) -> tuple[Equations, Ports]:
    """`given` has the matrices as they were typed. `control` is the controller's section, empty if there is none."""
    for section in (top, control):
        for key, matrix in (("inputs", "B"), ("outputs", "C")):
            if key in section and matrix in section:
                raise section.error(key, f"give `{key}` or `{matrix}`, not both")
    named, port = _with_named_columns(plant, given)
    outputs = top.get("outputs", lambda value: parse_expressions(value, named)) or ()
    measured = control.get("outputs", lambda value: parse_expressions(value, named)) or ()
    if not given.D:
        _check_inputs_are_used(top, plant, (*outputs, *measured))
    domain = top.values.get("domain")
    bounded = isinstance(domain, Mapping) and any(name in domain for name in named.inputs)
    by_name = bounded or "inputs" in control or measured or (named.inputs and "operating_point" in top)
    if not (by_name or given.D or given.symbolic):
        with suppress(InputError):
            return _split(plant, outputs, given)

    states, n = list(plant.dynamics), len(plant.dynamics)
    outputs = _products(given.C, states) or outputs
    if given.D:
        if given.D.shape != (len(outputs), len(port)):
            has = f"{count(len(outputs), 'output')} and {count(len(port), 'input')}"
            raise top.error("D", "the feedthrough D is {}×{} but the plant has {}".format(*given.D.shape, has))
        outputs = tuple(with_products(outputs, given.D, port))
        _check_inputs_are_used(top, plant, (*outputs, *measured))
    plant, driven = replace(named, outputs=outputs), tuple[str, ...]()
    if control.values:
        driven = control.get("inputs", lambda value: _driven(value, port)) or named.inputs[len(port) :] or port
        if fold(control.values.get("kind")) == "output":
            measured = measured or _products(given.Cf, states) or outputs
            _refuse_algebraic_loop(control, plant, driven, measured)
    for key, texts in (("dynamics", plant.dynamics.values()), ("outputs", (*outputs, *measured))):
        with top.at(key):
            for text in texts:
                parse_expression(text)  # Within the limits, with its new terms.
    free = [name for name in port if name not in driven] or port
    B, Bf = (Matrix((n, len(inputs))) if inputs else None for inputs in (free, driven))
    C, Cf = (Matrix((len(texts), n)) if texts else None for texts in (outputs, measured))
    return plant, Ports(B, C, None, Bf, Cf, driven, measured)


def _with_named_columns(plant: Equations, given: Ports) -> tuple[Equations, tuple[str, ...]]:
    """The plant with inputs u1, u2... for the columns of B and then of the controller's B; and those of the port."""
    taken, texts = {*names_of(plant), *plant.functions, *plant.bodies}, list(plant.dynamics.values())
    inputs = port = plant.inputs
    for M in (given.B, given.Bf):
        columns = [f"u{len(inputs) + j + 1}" for j in range(M.shape[1] if M else 0)]
        while not taken.isdisjoint(columns):
            columns = [f"{name}_" for name in columns]
        texts, inputs = with_products(texts, M, columns) if M else texts, (*inputs, *columns)
        # A column of zeros is an input all the same.
        texts[0] += "".join(f" + 0*{name}" for name in sorted(set(columns) - words(texts)))
        port = port or (inputs if M is given.B else ())
    return replace(plant, dynamics=dict(zip(plant.dynamics, texts, strict=True)), inputs=inputs), port


def _products(M: Matrix | None, states: list[str]) -> tuple[str, ...]:
    return tuple(with_products(["0"] * M.shape[0], M, states)) if M else ()


def _check_inputs_are_used(top: Section, plant: Equations, others: tuple[str, ...]) -> None:
    definitions = Definitions(plant.definitions, plant.bodies)
    used = definitions.reads(map(definitions.parse, (*plant.dynamics.values(), *others))) if plant.inputs else set()
    for name in plant.inputs:
        if name not in used:
            raise top.error("inputs", f"the input {quote(name)} appears in no equation")


def _split(plant: Equations, outputs: tuple[str, ...], given: Ports) -> tuple[Equations, Ports]:
    """x' = f(x, t) + B u, y = C x. Raises InputError if the plant is not of that form."""
    states, inputs, forms = list(plant.dynamics), plant.inputs, linear_forms(plant)
    inner = [*plant.definitions.values(), *plant.bodies.values()]
    if inputs and any(not names(parse_expression(text)).isdisjoint(inputs) for text in inner):
        raise InputError("a definition uses an input")
    texts, gains = dict(plant.dynamics), dict[tuple[int, int], Fraction]()
    for i, state in enumerate(states):
        rest, row = split_linear(parse_expression(texts[state]), inputs, forms.constant)
        gains |= {(i, inputs.index(name)): gain for name, gain in row.items()}
        if row:
            text = show(rest) if rest else "0"
            texts[state] = text if len(text) <= MAX_CHARACTERS else text.replace(" ", "")
    entries = dict[tuple[int, int], Fraction]()
    for i, text in enumerate(outputs):
        row, offset = forms.of(parse_expression(text))
        if offset:
            raise InputError("an output has an offset")
        entries |= {(i, states.index(name)): gain for name, gain in row.items()}
    B = Matrix((len(states), len(inputs)), gains) if inputs else given.B
    C = Matrix((len(outputs), len(states)), entries) if outputs else given.C
    return replace(plant, dynamics=texts, inputs=()), replace(given, B=B, C=C)


def linear_forms(plant: Equations) -> LinearForms:
    fixed = {name: low for name, (low, high) in plant.parameters.items() if low == high}
    own = [*plant.functions, *plant.bodies]
    return LinearForms(plant.dynamics, fixed, names_of(plant), own, Definitions(plant.definitions))


def _driven(value: object, inputs: tuple[str, ...]) -> tuple[str, ...]:
    driven = tuple(map(parse_name, items(value)))
    for name in driven:
        if name not in inputs:
            raise InputError(f"unknown input {quote(name)}{suggest(name, inputs)}")
        if driven.count(name) > 1:
            raise InputError(f"{quote(name)} is listed twice")
    return driven


def _refuse_algebraic_loop(
    control: Section, plant: Equations, driven: tuple[str, ...], measured: tuple[str, ...]
) -> None:
    definitions = Definitions(plant.definitions, plant.bodies)
    for text in measured:
        for name in sorted(definitions.reads([definitions.parse(text)]).intersection(driven)):
            raise control.error(
                "outputs",
                f"the driven input {quote(name)} has direct feedthrough to the measured output {quote(text)}, which "
                "is an algebraic loop; list what the controller reads, without it, under `controller.outputs`",
            )
