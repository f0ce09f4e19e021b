"""Leave out an order of a study treatment where its dispense or administration is in EX, so that it counts once."""

import numpy as np

from converter.audit.outcomes import EXCLUDED, Outcome, StepOutcomes
from converter.index.inventory import Inventory
from converter.joining.wanted_rows import RowSelection
from converter.mapping.reading.orders import FULFILS, OF_A_TREATMENT
from converter.tables import columns
from converter.tables.blocks import RESOURCE

_FULFILLED = Outcome(EXCLUDED, "fulfilled order", "its dispense or administration is in EX")


def exclude(inventory: Inventory, selection: RowSelection) -> StepOutcomes:
    exposure = selection.rows.get("EX")
    if exposure is None or FULFILS not in exposure:
        return StepOutcomes()
    listed = zip(exposure[RESOURCE].tolist(), columns.strings(columns.column(exposure, FULFILS)), strict=True)
    found = (
        inventory.resolver.resolve(one, inventory.at(position)) for position, own in listed for one in own.splitlines()
    )
    orders = {order.position for order in found if order and order.type == "MedicationRequest"}
    if (other := selection.rows.get("CM")) is not None:  # An order of another drug is a fact of its own.
        orders -= set(other[RESOURCE].to_numpy()[~columns.filled(columns.column(other, OF_A_TREATMENT))].tolist())
    for domain in [code for code in ("CM", "EX") if code in selection.rows]:
        selection.keep_only(domain, ~np.isin(selection.rows[domain][RESOURCE].to_numpy(), list(orders)))
    return StepOutcomes(dict.fromkeys(orders, _FULFILLED))
