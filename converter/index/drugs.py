"""Index each dose by its drug and its order, so that only those that may be of a study treatment are read."""

from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import TypeVar

import msgspec
from msgspec import Raw, Struct

from converter.fhir.concepts import NO_CONCEPT
from converter.fhir.elements import Malformed, many, string
from converter.fhir.jsonio import Json, loads
from converter.fhir.references import BY_IDENTIFIER, split
from converter.mapping.context import Context
from converter.mapping.reading.doses import orders_of
from converter.mapping.reading.products import PRODUCTS, Named, Product, is_treatment, named_medication, product_of
from converter.records.plan import Plan

MAY_BE_A_TREATMENT = "?"
_ABSENT = Raw()
_UNREADABLE = (Malformed, ValueError, ArithmeticError, RecursionError)
T = TypeVar("T")
_PRODUCT_READERS = {one.resource_type: one.read for one in PRODUCTS}


class _DrugElements(Struct, gc=False, rename="camel"):
    medication: Raw = _ABSENT
    medication_codeable_concept: Raw = _ABSENT
    medication_reference: Raw = _ABSENT
    contained: Raw = _ABSENT


class _VaccineElements(Struct, gc=False, rename="camel"):
    vaccine_code: Raw = _ABSENT
    administered_product: Raw = _ABSENT
    extension: Raw = _ABSENT
    contained: Raw = _ABSENT


class _OrderElements(Struct, gc=False, rename="camel"):
    request: Raw = _ABSENT
    prescription: Raw = _ABSENT
    authorizing_prescription: Raw = _ABSENT
    based_on: Raw = _ABSENT
    derived_from: Raw = _ABSENT


def drugs_of(kind: str, texts: Iterable[bytes], plan: Plan) -> list[str]:
    """For each dose's JSON: MAY_BE_A_TREATMENT, or the reference to a Medication that will tell, or else empty."""
    elements: type[Struct] = _VaccineElements if kind == "Immunization" else _DrugElements
    return _each(kind, texts, elements, partial(_drug, Context(plan.rules)), "")


def order_aliases_of(kind: str, texts: Iterable[bytes]) -> list[tuple[str, ...]]:
    """For each dose's JSON: the `order_alias` of each order that it follows."""
    return _each(kind, texts, _OrderElements, lambda dose: tuple(map(order_alias, orders_of(dose))), ())


def order_alias(name: str) -> str:
    """The name by which the index finds the doses on an order, given the order's key, URL or identifier."""
    return "on order " + split(name)[1].rpartition(BY_IDENTIFIER)[2].rpartition("|")[2]


def _each(kind: str, texts: Iterable[bytes], elements: type[Struct], read: Callable[[Json], T], faulty: T) -> list[T]:
    """Call `read` on just these elements of each resource, once for each distinct text of theirs."""

    @cache
    def once(*own: bytes) -> T:
        named = zip(elements.__struct_encode_fields__, own, strict=True)
        try:
            return read({name: loads(text) for name, text in named if text} | {"resourceType": kind})
        except _UNREADABLE:
            return faulty

    decode = msgspec.json.Decoder(elements).decode
    return [once(*map(bytes, msgspec.structs.astuple(decode(text)))) for text in texts]


def _drug(context: Context, dose: Json) -> str:
    name, pointer = named_medication(dose)
    is_left_to_its_order = not pointer and (not name or name.missing)
    is_inside = any(_may_be_a_treatment(inner, context) for inner in many(dose, "contained"))
    if is_left_to_its_order or is_inside or is_treatment(Product(name), context):
        return MAY_BE_A_TREATMENT
    return "" if pointer.startswith("#") else pointer


def _may_be_a_treatment(contained: Json, context: Context) -> bool:
    """Whether a contained resource is one, or has an ingredient that is described outside its container."""
    if not (read := _PRODUCT_READERS.get(string(contained, "resourceType"))):
        return False
    values = read(contained, "", context)
    product = product_of(Named(NO_CONCEPT, "#"), Context(context.rules, lambda _: values))
    return is_treatment(product, context) or any(not part.startswith("#") for part in values.parts)
