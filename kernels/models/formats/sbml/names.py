"""The name that each SBML id has in the model. It is the id itself, unless that would mean something else here."""

from kernels.models.expression import FUNCTIONS
from kernels.models.formats.extras import unique_name
from kernels.models.formats.sbml.document import Document, declared
from kernels.models.limits import MAX_NAME_LENGTH
from kernels.models.scope import TIME
from kernels.models.tokens import KEYWORDS, is_name


class Names(dict[str, str]):
    def __init__(self, document: Document) -> None:
        ids = [each.getId() for each in declared(document.model)]
        originals = document.extras.get("names", {})
        # With time in the model, a state called exp would make exp(t - 1) a delay.
        fixed = {each.getId() for each in document.model.getListOfParameters() if each.getConstant()}
        reserved = {*KEYWORDS, *({TIME, *(FUNCTIONS.keys() - fixed)} if document.uses_time else ())}
        self._taken = {*ids, *KEYWORDS, *FUNCTIONS, TIME}
        self.renamed: dict[str, str] = {}
        for each in ids:
            if is_name(original := originals.get(each, "")) and original not in self._taken:
                self[each] = self.new(original)
            elif each in reserved or len(each) > MAX_NAME_LENGTH:
                self[each] = self.renamed[each] = self.new(each)
            else:
                self[each] = each

    def new(self, wanted: str) -> str:
        """A name for something that has no global id."""
        return unique_name(wanted, self._taken)
