"""Read which types, search parameters and exports a server's CapabilityStatement offers."""

from collections.abc import Collection
from dataclasses import dataclass, field

from converter.config.server import Server
from converter.errors import ConversionError
from converter.fhir.elements import many, one, string
from converter.sources.server.client import Client
from converter.sources.server.responses import Refused, as_json


@dataclass
class Capability:
    # Each listed type's search parameters.
    parameters: dict[str, set[str]] = field(default_factory=dict)
    common: set[str] = field(default_factory=set)  # the parameters of all types
    exports: set[str] = field(default_factory=set)  # system, patient, group
    version: str = ""
    software: str = ""

    def offers(self, kind: str) -> bool:
        return kind in self.parameters

    def may_offer(self, kind: str) -> bool:
        """Whether the type is listed, or the server lists no types at all."""
        return self.offers(kind) or not self.parameters

    def lists(self, kind: str, parameter: str) -> bool:
        return parameter in self.parameters.get(kind, ()) or parameter in self.common


def connect(server: Server, types: Collection[str]) -> Client:
    """Make a client for these types. It asks no scope for one that the server lacks, or that the study goes without."""

    def scope_types(client: Client) -> list[str]:
        capability = read_capability(client, authorised=False)
        return [kind for kind in types if capability.may_offer(kind) and server.routes.get(kind) != "none"]

    return Client(server, scope_types)


def read_capability(client: Client, authorised: bool = True) -> Capability:
    try:
        statement = client.request("GET", f"{client.base}/metadata", as_json, authorised=authorised)
    except Refused as refusal:
        if refusal.status == 401 and authorised:
            raise
        return Capability()  # Some gateways hide it; searching shows what is there.
    if statement.get("resourceType") == "Conformance" or string(statement, "fhirVersion")[:2] in ("0.", "1."):
        raise ConversionError(f"{client.base} speaks FHIR DSTU2, which is not supported. Use its STU3 or R4 address.")
    software = " ".join(string(one(statement, "software"), name) for name in ("name", "version")).strip()
    found = Capability(version=string(statement, "fhirVersion"), software=software or string(statement, "publisher"))
    for rest in many(statement, "rest"):
        for owner in (rest, *many(rest, "resource")):
            kind, names = string(owner, "type"), {string(item, "name") for item in many(owner, "searchParam")}
            if not kind:
                found.common |= names
            # Oracle Health lists Group for its $export alone.
            elif names or owner.get("interaction") or not owner.get("operation"):
                found.parameters[kind] = names
            for operation in many(owner, "operation"):
                name = string(operation, "name").lstrip("$").lower()
                if name in ("export", "patient-export", "group-export"):
                    found.exports.add(name.partition("-")[0] if "-" in name else kind.lower() or "system")
    return found
