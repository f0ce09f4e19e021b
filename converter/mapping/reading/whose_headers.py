"""Tell from their headers alone which resources may be about someone other than their subject.

The scan and a server pull both ask, so that they keep the same ones.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import compress, count
from operator import attrgetter

from converter.fhir.elements import Malformed
from converter.fhir.header import Header, listed, read_header
from converter.fhir.jsonio import loads
from converter.fhir.references import references
from converter.mapping.reading import person_marks, whose_results
from converter.terminology.lookup import Terms


def of_others_in(kind: str, headers: list[Header], terms: Terms) -> set[int]:
    """The rows of the resources that may be about someone other than their subject."""
    if kind == whose_results.CONDITION_TYPE:
        return _rows_where("code", whose_results.is_a_donors_diagnosis, headers)
    if kind not in (*whose_results.TYPES, whose_results.SPECIMEN_TYPE):
        return set()
    marked = (_rows_where(name, partial(person_marks.has_a_mark, name), headers) for name in person_marks.ELEMENTS)
    return _results_of_others(headers, terms).union(*marked)


def is_of_another(terms: Terms, data: bytes) -> bool:
    """The same for one resource's JSON. One whose header cannot be read may be."""
    header = read_header(data)
    return header is None or bool(of_others_in(header.resource_type, [header], terms))


def _rows_where(name: str, is_telling: Callable[[bytes], bool], headers: list[Header]) -> set[int]:
    """Each distinct JSON text of the element is looked at once."""
    text_of = attrgetter(name)
    telling = set(filter(is_telling, set(map(bytes, filter(None, map(text_of, headers))))))
    return {row for row, header in enumerate(headers) if bytes(text_of(header)) in telling} if telling else set()


def _results_of_others(results: list[Header], terms: Terms) -> set[int]:
    """The rows of the results that their code, a component's code or a contained Specimen may make someone else's."""
    rows, codes = list(range(len(results))), list(map(bytes, map(attrgetter("code"), results)))
    for row in compress(count(), map(attrgetter("component"), results)):
        for component in listed(results[row].component):
            rows.append(row)
            codes.append(bytes(component.code))
    of_others = {text for text in set(codes) if whose_results.may_be_anothers(text, terms)}
    found = set(compress(rows, map(of_others.__contains__, codes))) if of_others else set()
    for row in compress(count(), map(attrgetter("contained"), results)):
        inner = (one for one in listed(results[row].contained) if one.resource_type == whose_results.SPECIMEN_TYPE)
        subject = targets_in(bytes(results[row].subject), "Patient")
        for specimen in inner:
            is_anothers = specimen.subject and targets_in(bytes(specimen.subject), "Patient") != subject
            if is_anothers or person_marks.has_a_mark("type", bytes(specimen.type)):
                found.add(row)
    return found


@lru_cache(maxsize=256)
def targets_in(text: bytes, kind: str) -> tuple[str, ...]:
    """The references in an element's JSON text. Reading the resource in full reports one that is malformed."""
    try:
        return references({"element": loads(text)}, "element", kind) if text else ()
    except (Malformed, ValueError, ArithmeticError, RecursionError):
        return ()
