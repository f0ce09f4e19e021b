"""Susceptibilities: how an organism of MB responds to a drug."""

from converter.mapping.context import Context, Row
from converter.mapping.reading import microbiology
from converter.mapping.reading.findings import CODE, of_either
from converter.mapping.reading.laboratory import laboratory_domain
from converter.mapping.reading.measurements import Measurement
from converter.mapping.table import Item, Variable


def _agent(item: Item[Measurement], context: Context) -> Row:
    return {"MSAGENT": context.once(microbiology.agent_of, item.part.name)}


def _category(item: Item[Measurement], context: Context) -> Row:
    category = microbiology.category_of(item.part.element, context)
    return {"MSRESCAT": "" if category == item.row.get("MSSTRESC") else category}


DOMAIN = laboratory_domain(
    "MS",
    implied=(),
    own_lines=[
        Variable("MSAGENT", CODE, _agent, "Its words without those for the test, else the name of its LOINC code"),
        Variable("MSRESCAT", of_either("interpretation"), _category, "Such as RESISTANT, beside a measured result"),
    ],
)
