"""Leave out an order of a study treatment where its dispense or administration is in EX, so that it counts once."""

import numpy as np

from converter.audit.findings import Findings
from converter.audit.outcomes import EXCLUDED, Outcome, StepOutcomes
from converter.fhir.dates import first_day, last_day
from converter.index.inventory import Inventory
from converter.joining.wanted_rows import RowSelection
from converter.mapping.reading.orders import FULFILS, OF_A_TREATMENT
from converter.tables import columns
from converter.tables.blocks import PERSON, RESOURCE

_FULFILLED = Outcome(EXCLUDED, "fulfilled order", "its dispense or administration is in EX")
_DAYS_TO_FILL = 90  # A longer wait is likelier to be dispenses that the input lacks.


def exclude(inventory: Inventory, selection: RowSelection, findings: Findings) -> StepOutcomes:
    exposure = selection.rows.get("EX")
    if exposure is None or FULFILS not in exposure:
        return StepOutcomes()
    fulfilled: dict[int, list[str]] = {}  # by an order's position: the starts of the rows that refer to it
    starts: dict[int, list[str]] = {}  # by a record's position: those of its own rows
    frames = [selection.rows[code] for code in ("CM", "EX") if code in selection.rows]
    whose = {at: person for rows in frames for at, person in zip(rows[RESOURCE], rows[PERSON], strict=True)}
    cells = columns.rows(exposure, FULFILS, "EXSTDTC", "EXDTC")
    for position, (references, start, day) in zip(exposure[RESOURCE].tolist(), cells, strict=True):
        starts.setdefault(position, []).append(start or day)
        for reference in references.splitlines():
            found = inventory.resolver.resolve(reference, inventory.at(position))
            # A dose that went to the wrong patient does not take the order's place.
            is_own = found and whose.get(found.position, whose[position]) == whose[position]
            if found and is_own and found.type == "MedicationRequest":
                fulfilled.setdefault(found.position, []).append(start or day)
    orders = set(fulfilled)
    if (other := selection.rows.get("CM")) is not None:  # An order of another drug is a fact of its own.
        orders -= set(other[RESOURCE].to_numpy()[~columns.filled(columns.column(other, OF_A_TREATMENT))].tolist())
    for order in sorted(orders & starts.keys()):
        ordered, filled = (min(filter(None, own[order]), default="") for own in (starts, fulfilled))
        if ordered and filled and (first_day(filled) - last_day(ordered)).days > _DAYS_TO_FILL:
            message = (
                f"An order starts over {_DAYS_TO_FILL} days before the first dispense or dose that takes its place"
            )
            findings.add("exposure-starts-earlier", inventory.at(order).key, message)
    for domain in [code for code in ("CM", "EX") if code in selection.rows]:
        selection.keep_only(domain, ~np.isin(selection.rows[domain][RESOURCE].to_numpy(), list(orders)))
    return StepOutcomes(dict.fromkeys(orders, _FULFILLED))
