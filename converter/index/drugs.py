"""Tell from a few of its elements whether a dose may be of a study treatment, so that the others are never read."""

from collections.abc import Iterable
from functools import cache, partial

import msgspec
from msgspec import Raw, Struct

from converter.fhir.concepts import NO_CONCEPT
from converter.fhir.elements import Malformed, many, string
from converter.fhir.jsonio import Json, loads
from converter.mapping.context import Context
from converter.mapping.reading.products import PRODUCTS, Named, Product, is_treatment, named_medication, product_of
from converter.records.plan import Plan

MAY_BE_A_TREATMENT = "?"
_ABSENT = Raw()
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


def drugs_of(kind: str, texts: Iterable[bytes], plan: Plan) -> list[str]:
    """For each dose's JSON: MAY_BE_A_TREATMENT, or the reference to a Medication that will tell, or else empty."""
    elements: type[Struct] = _VaccineElements if kind == "Immunization" else _DrugElements
    drug = cache(partial(_drug, kind, elements.__struct_encode_fields__, Context(plan.rules)))
    decode = msgspec.json.Decoder(elements).decode
    return [drug(*map(bytes, msgspec.structs.astuple(decode(text)))) for text in texts]


def _drug(kind: str, names: tuple[str, ...], context: Context, *texts: bytes) -> str:
    try:
        dose = {name: loads(text) for name, text in zip(names, texts, strict=True) if text} | {"resourceType": kind}
        name, pointer = named_medication(dose)
        is_left_to_its_order = not pointer and (not name or name.missing)
        is_inside = any(_may_be_a_treatment(inner, context) for inner in many(dose, "contained"))
        if is_left_to_its_order or is_inside or is_treatment(Product(name), context):
            return MAY_BE_A_TREATMENT
    except (Malformed, ValueError, ArithmeticError, RecursionError):
        return ""  # It would be rejected, and so ties nobody.
    return "" if pointer.startswith("#") else pointer


def _may_be_a_treatment(contained: Json, context: Context) -> bool:
    """Whether a contained resource is one, or has an ingredient that is described outside its container."""
    if not (read := _PRODUCT_READERS.get(string(contained, "resourceType"))):
        return False
    values = read(contained, "", context)
    product = product_of(Named(NO_CONCEPT, "#"), Context(context.rules, lambda _: values))
    return is_treatment(product, context) or any(not part.startswith("#") for part in values.parts)
