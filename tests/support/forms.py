"""Build responses to forms about relatives."""

from tests.support.fhir import ref, resource
from tests.support.running import write

FORM = "http://example.org/Questionnaire/family"
ITEMS = """link_id,holds,relationship,term
rel,relationship
sex,sex
born,birth date
age,age
died,deceased
diedat,age at death
dx,condition
at,age at onset
"""
_TYPES = {str: "valueString", bool: "valueBoolean", int: "valueInteger"}


def answer(value, *items):
    stated = value if isinstance(value, dict) else {_TYPES[type(value)]: value}
    return stated | ({"item": list(items)} if items else {})


def choice(code, display=None, system="http://loinc.org"):
    return {"valueCoding": {"system": system, "code": code} | ({"display": display} if display else {})}


def item(link, *values, **more):
    return {"linkId": link, **({"answer": list(map(answer, values))} if values else {}), **more}


def group(link, *items, **more):
    return {"linkId": link, "item": list(items), **more}


def relative(relationship, *items, **answers):
    return group("relative", item("rel", relationship), *(item(link, own) for link, own in answers.items()), *items)


def response(*items, id="q1", of="p1", **more):
    stated = {"questionnaire": FORM, "status": "completed", "subject": ref(f"Patient/{of}"), "authored": "2024-04-07"}
    elements = stated | {"item": list(items)} | more
    return resource("QuestionnaireResponse", id, **{name: own for name, own in elements.items() if own is not None})


def entry(folder, items=ITEMS, url=FORM):
    """The configuration of one form."""
    return {"questionnaires": [{"url": url, "items": write(folder / "items.csv", items)}]}
