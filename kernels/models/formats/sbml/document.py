"""Parsing an SBML file safely, and refusing what is not an ordinary or delay differential equation."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.parsers import expat

import libsbml

from kernels.errors import InputError
from kernels.models import limits
from kernels.models.formats.extras import NAMESPACE, read_extras
from kernels.text import excerpt, printable

# libsbml recurses once for each level, and once for each operand of a sum, on a stack that it does not check.
MAX_NESTING, MAX_OPERANDS = 300, 2_000
MAX_NAMED = 5  # the most ids that one refusal lists
_DECLARATION = re.compile(r"\A(\s*)(?:<\?xml\s[^>]*\?>)?")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/")
_PICTURES = ("layout", "render")  # these packages only say how to draw the network
_FREE_FORM = ("annotation", "notes", "annotation-xml")


class Document(NamedTuple):
    model: Any  # libsbml's
    owner: Any  # the model is freed with this
    position: str
    mentioned: set[str]  # every id that a formula uses, or that a rule or an assignment sets
    uses_time: bool
    extras: dict[str, Any]  # from the annotation of a file that `writer` wrote

    def place(self, element: Any) -> str:
        """Where an element is, as in "model.xml, line 40: reaction J1"."""
        return f"{self.position}, line {element.getLine()}: {title(element)}"


def title(element: Any) -> str:
    """An element's kind and id, as in "rate rule for S1". Rules and events need not have an id."""
    kind = re.sub(r"(?<=[a-z])[A-Z]", lambda letter: f" {letter[0].lower()}", element.getElementName())
    if isinstance(element, libsbml.Rule | libsbml.InitialAssignment | libsbml.EventAssignment) and element.getId():
        return f"{kind} {'' if kind == 'algebraic rule' else 'for '}{element.getId()}"
    return printable(f"{kind} {element.getIdAttribute() or element.getName() or element.getMetaId()}".strip())


def parsed(text: str, position: str) -> Document:
    # The text is already decoded, so whatever encoding it declares no longer holds.
    text = _DECLARATION.sub(lambda old: '<?xml version="1.0" encoding="UTF-8"?>' + "\n" * old[0].count("\n"), text)
    screen = _Screen(text, position)
    owner = libsbml.readSBMLFromString(text)
    _check_errors(owner, position)
    if owner.getModel() is None:
        raise InputError(f"{position} is SBML, but holds no model. Export the model again.")
    extras = read_extras(screen.extras, position)
    document = Document(owner.getModel(), owner, position, screen.mentioned, screen.uses_time, extras)
    if refusals := list(_refusals(document)):
        raise InputError("\n".join(refusals))
    return document


class _Screen:
    """One pass over the XML before libsbml sees it. With no DOCTYPE there is no entity to expand or to fetch."""

    def __init__(self, text: str, position: str) -> None:
        self.position, self.uses_time = position, False
        self.mentioned: set[str] = set()
        self.extras: list[str] = []
        self._open: list[str] = []
        self._children = [0]
        self._parser = parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            line = text.split("\n")[error.lineno - 1 :][:1]
            raise InputError(
                f"{position}, line {error.lineno}: not valid XML: {expat.ErrorString(error.code)}. If the file is "
                f"cut short, download or export it again.\n{excerpt(''.join(line), error.offset)}"
            ) from None

    def _error(self, message: str) -> InputError:
        return InputError(f"{self.position}, line {self._parser.CurrentLineNumber}: {message}")

    def _doctype(self, name: str, *_: object) -> None:
        if name.lower() == "html":
            raise self._error("this is a web page, not SBML. Download the model's own .xml file.")
        raise self._error("a DOCTYPE can define entities that read other files, and SBML has none. Remove it.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        if not self._open:
            self._check_root(tag, attributes)
        self._children[-1] += 1
        if len(self._open) > MAX_NESTING:
            raise self._error(f"elements nest more than {MAX_NESTING} deep. Split the formula into rules.")
        if self._open[-1:] in (["apply"], ["piecewise"]) and self._children[-1] > MAX_OPERANDS:
            raise self._error(f"an operation has over {MAX_OPERANDS:,} operands. Split the formula into rules.")
        if tag == "include" and "XInclude" in space and not set(self._open) & set(_FREE_FORM):
            raise self._error("XInclude would read another file, which is never done. Put its content in place.")
        self._open.append(NAMESPACE if space == NAMESPACE else tag)
        self._children.append(0)
        self.mentioned.update(attributes[key] for key in ("symbol", "variable") if key in attributes)
        self.uses_time |= tag == "event" or attributes.get("definitionURL", "").strip().endswith(("/time", "/delay"))

    def _end(self, _: str) -> None:
        self._open.pop()
        self._children.pop()

    def _text(self, text: str) -> None:
        if self._open[-1] == "ci":
            self.mentioned.add(text.strip())
        elif self._open[-1] == NAMESPACE:
            self.extras.append(text)

    def _check_root(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "sbml":
            raise self._error(f"this is XML, but it begins with <{tag:.40}>, not <sbml>. Export the model as SBML.")
        if (level := attributes.get("level", "").strip()) not in ("2", "3"):
            raise self._error(f"SBML level {level[:9] or 'unknown'} is not read. Convert the file to level 2 or 3.")
        for name, value in attributes.items():
            if name.endswith(" required") and value.strip() in ("true", "1"):
                package = found[1] if (found := _PACKAGE.match(name)) else printable(name.split()[0][:100])
                fix = "Flatten the model first" if package == "comp" else "Export the model as core SBML"
                raise self._error(f"the file requires the SBML package {package}, which is not read. {fix}.")


def _check_errors(owner: Any, position: str) -> None:
    for error in map(owner.getError, range(owner.getNumErrors())):
        message = " ".join(error.getMessage().split())
        is_about_pictures = error.getPackage() in _PICTURES or any(
            f"package {each}" in message.replace("'", "").lower() for each in _PICTURES
        )
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not is_about_pictures:
            detail = re.split(r"Reference: L\dV\d(?: Sections? [\d.]*\d(?:(?:,| and) [\d.]*\d)*)?", message)[-1].strip()
            cause = f"{error.getShortMessage().rstrip('.')}. {printable(detail[:300])}".strip()
            raise InputError(f"{position}, line {error.getLine()}: not valid SBML. {cause} Mend it, or export again.")


def _refusals(document: Document) -> Iterator[str]:
    """A line for each kind of element that cannot be computed."""
    model = document.model
    reactions = list(model.getListOfReactions())
    kinds = {
        "an algebraic rule cannot be computed. Solve it for one variable, and make that an assignment rule.": [
            each for each in model.getListOfRules() if each.isAlgebraic()
        ],
        "a fast reaction is an algebraic constraint, which cannot be computed. Give it large rate constants.": [
            each for each in reactions if each.isSetFast() and each.getFast()
        ],
        "a reaction with no kinetic law has no rate, as in a flux-balance (fbc) model. Give it one.": [
            each for each in reactions if not (each.isSetKineticLaw() and each.getKineticLaw().isSetMath())
        ],
    }
    for cause, elements in kinds.items():
        if elements:
            others = [f"{title(each)} (line {each.getLine()})" for each in elements[1:MAX_NAMED]]
            others += [f"{len(elements) - MAX_NAMED:,} more"] * (len(elements) > MAX_NAMED)
            also = f" The same holds for {', '.join(others)}." if others else ""
            yield f"{document.place(elements[0])}{_formula(elements[0])}: {cause}{also}"
    if len(reactions) + model.getNumRules() > limits.MAX_TERMS:
        yield f"{document.position} has over {limits.MAX_TERMS:,} reactions and rules. Make the model smaller."
    ids = Counter(each.getId() for each in (*declared(model), *model.getListOfFunctionDefinitions()))
    if repeated := [name for name, count in ids.items() if count > 1]:
        yield f"{document.position}: the id {repeated[0]} is given to two elements. Rename one of them."


def _formula(element: Any) -> str:
    """An algebraic rule often has no id, and is known by its formula."""
    is_rule = isinstance(element, libsbml.Rule) and element.isSetMath()
    return f" (0 = {libsbml.formulaToL3String(element.getMath()):.80})" if is_rule else ""


def participants(reaction: Any) -> list[tuple[str, Any]]:
    """Each reactant and product, with the sign of its change."""
    reactants, products = reaction.getListOfReactants(), reaction.getListOfProducts()
    return [*(("-", each) for each in reactants), *(("+", each) for each in products)]


def declared(model: Any) -> list[Any]:
    """The elements whose id can stand in a formula. Parameters come first, since they are the likeliest axes."""
    references = (each for reaction in model.getListOfReactions() for _, each in participants(reaction))
    lists = (model.getListOfParameters(), model.getListOfSpecies(), model.getListOfCompartments())
    named = (each for each in references if each.isSetId())
    return [*(each for some in lists for each in some), *named, *model.getListOfReactions()]
