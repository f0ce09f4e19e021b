"""What a medication is: its name, its form and its active ingredients, and whether it is a study treatment."""

import re
from typing import NamedTuple

from converter.fhir.concepts import NO_CONCEPT, Concept, concept, extension_concepts, first_of, worded
from converter.fhir.elements import MAX_TEXT, boolean, many, one, string
from converter.fhir.jsonio import Json
from converter.fhir.quantities import quantity, ratio_words
from converter.fhir.references import reference, target
from converter.fhir.systems import system_name
from converter.mapping.context import Context, ReferencedValues
from converter.mapping.table import Referenced
from converter.terminology.value_sets import set_named_by
from converter.text.words import plain

_DRUG_TYPES = ("Medication", "Substance", "MedicationAdministration", "MedicationStatement", "Immunization")
# British records often name a vaccine only here.
VACCINATIONS = ("Extension-CareConnect-VaccinationProcedure-1", "Extension-UKCore-VaccinationProcedure")
# Some sources use a drug's name as its code. It is several words, or one that is not in capitals and has no digit.
_READS_AS_A_NAME = re.compile(r"[^\W\d_]{3} |^(?=.*[a-z])\D+$").search


class Named(NamedTuple):
    """What a record itself calls something, and its reference to a resource that says more."""

    name: Concept
    pointer: str = ""


class Product(NamedTuple):
    """A medication, as a record and the resources that it leads to describe it."""

    name: Concept
    form: Concept = NO_CONCEPT
    ingredients: str = ""  # the active ones in words, with their strengths
    also_known_by: tuple[Concept, ...] = ()  # the record's own code, and the active ingredients at any depth
    is_incomplete: bool = False  # Its Medication, or one of its ingredients, is not in the input.


class _Ingredient(NamedTuple):
    named: Named
    strength: str


def named_medication(record: Json) -> Named:
    is_vaccine = record["resourceType"] == "Immunization"
    r5 = one(record, "administeredProduct" if is_vaccine else "medication")
    element = one(record, "medicationReference") or one(r5, "reference")
    own = concept(record, "vaccineCode" if is_vaccine else "medicationCodeableConcept")
    others = extension_concepts(record, *VACCINATIONS) if is_vaccine else ()
    name = first_of(own, concept(r5, "concept"), worded(string(element, "display")), *others)
    return Named(name, reference({"it": element}, "it", "Medication"))


def product_of(named: Named, context: Context) -> Product:
    """The medication that is named, directly or through a record of its use."""
    return _product(named.name, context.find(named.pointer)) if named.pointer else Product(named.name)


def _product(own_name: Concept, found: ReferencedValues | None) -> Product:
    if found is None or found.kind not in _DRUG_TYPES:
        return Product(own_name, is_incomplete=found is None)
    known_by, words, is_incomplete = [own_name] if own_name.codings else [], [], bool(found.onward)
    parts = {pointer: _product(NO_CONCEPT, values) for pointer, values in found.found_parts.items()}
    for (name, pointer), strength in found.values.get("ingredients", ()):
        part = parts.get(pointer, Product(name, is_incomplete=bool(pointer)))
        shown = part.name if part.name.wordings else name or part.name
        known_by += (shown, part.name, *part.also_known_by, *([name] if name.codings else []))
        words += [f"{name_in_words(shown)} {strength}".strip()] if shown.words else []
        is_incomplete = is_incomplete or part.is_incomplete
    ingredients = "; ".join(dict.fromkeys(words))[:MAX_TEXT]
    name = first_of(found.concept, own_name, worded(ingredients))
    if is_only_a_code(name):
        name = Concept(own_name.words if own_name.wordings else ingredients, name.codings)
    form = found.values.get("form", NO_CONCEPT)
    return Product(name, form, ingredients, tuple(dict.fromkeys(known_by)), is_incomplete)


def is_only_a_code(name: Concept) -> bool:
    has_words = set(name.wordings) - {coding.code for coding in name.codings}  # Some sources repeat the code there.
    return bool(name.codings) and not has_words and not _READS_AS_A_NAME(name.words)


def name_in_words(name: Concept) -> str:
    """The concept's words. An ATC display names a substance or a class, so a product's own display goes first."""
    if name.text or len(name.codings) < 2:
        return name.words
    return next((one.display for one in name.codings if one.display and not _is_atc(one.system)), name.words)


def is_named_by_atc(name: Concept) -> bool:
    shown = [one for one in name.codings if one.display]
    return bool(shown) and not name.text and all(_is_atc(one.system) for one in shown)


def _is_atc(system: str) -> bool:
    """WHO's ATC, or a national edition of it."""
    return "atc" in re.split(r"[\W_]+", system.lower())


def is_treatment(product: Product, context: Context) -> bool:
    """Whether a medication, or one of its active ingredients, is in the study's `treatments`."""
    return bool(context.rules.treatments) and any(
        context.once(_is_listed, name) for name in (product.name, *product.also_known_by)
    )


def _is_listed(name: Concept, context: Context) -> bool:
    """By a value set, a code, system|code, or whole words of the name."""
    wordings = [f" {plain(words)} " for words in name.wordings or [name.words]]
    for treatment in context.rules.treatments:
        if (value_set := set_named_by(treatment)) is not None:
            if value_set in context.sets_of(name):
                return True
            continue
        system, _, listed = treatment.rpartition("|")
        if any(c.code == listed and (not system or system_name(system) == system_name(c.system)) for c in name.codings):
            return True
        if not system and re.search(r"[^\W\d]", listed) and any(f" {plain(listed)} " in words for words in wordings):
            return True
    return False


def _medication(medication: Json, id: str, context: Context) -> ReferencedValues:
    active = [part for part in many(medication, "ingredient") if boolean(part, "isActive") is not False]
    ingredients = [_Ingredient(_named_part(part, "item"), _strength(part, context)) for part in active]
    form = first_of(concept(medication, "form"), concept(medication, "doseForm"))
    name = concept(medication, "code")
    if not name.wordings and (listed := _name_among_identifiers(medication)):
        name = Concept(listed, name.codings)
    return _made_of("Medication", name, ingredients, form)


def _name_among_identifiers(medication: Json) -> str:
    """MIMIC-IV gives a drug's name only as one of its identifiers."""
    named = (each for each in many(medication, "identifier") if string(each, "system").endswith("medication-name"))
    return string(next(named, {}), "value")


def _substance(substance: Json, id: str, context: Context) -> ReferencedValues:
    ingredients = [_Ingredient(_named_part(part, "substance"), "") for part in many(substance, "ingredient")]
    name = first_of(concept(substance, "code"), _named_part(substance, "code").name)
    return _made_of("Substance", name, ingredients, NO_CONCEPT)


def _made_of(kind: str, name: Concept, ingredients: list[_Ingredient], form: Concept) -> ReferencedValues:
    parts = tuple(part.named.pointer for part in ingredients if part.named.pointer)
    return ReferencedValues(kind, name, {"form": form, "ingredients": tuple(ingredients)}, parts=parts)


def _named_part(parent: Json, stem: str) -> Named:
    """Read `stem[x]`, a concept or a reference, or R5's CodeableReference `stem`."""
    r5 = one(parent, stem)
    element = one(parent, f"{stem}Reference") or one(r5, "reference")
    stated = concept(parent, f"{stem}CodeableConcept"), concept(r5, "concept"), worded(string(element, "display"))
    return Named(first_of(*stated), target(element))


def _strength(ingredient: Json, context: Context) -> str:
    ratio = one(ingredient, "strength") or one(ingredient, "strengthRatio") or one(ingredient, "amount")
    amount = quantity(ingredient, "strengthQuantity")
    strength = context.words(amount) if amount else ratio_words(ratio, " per ", context.words)
    return strength or concept(ingredient, "strengthCodeableConcept").words


PRODUCTS = [
    Referenced(
        "Medication",
        "code form doseForm ingredient:Ingredient ingredient.item[x]->Medication ingredient.item[x]->Substance",
        _medication,
    ),
    Referenced(
        "Substance",
        "code code.concept code.reference:Shown ingredient.substanceCodeableConcept "
        "ingredient.substanceReference->Substance:Shown",
        _substance,
    ),
]
