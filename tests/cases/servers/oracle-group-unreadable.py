"""Oracle Health's Group has $export and no read (cerner/fhir.cerner.com, r4_examples_capabilitystatement.rb:2892). One
of the two ways to name the Group must give its six subjects."""

from tests.cases.run_quirks import GROUP, MockServer, run

EXPORTED = ["Patient", "RelatedPerson"]


def quirk(method, path, query):
    return server.export_manifest(EXPORTED) if method == "GET" and path.startswith("status") else None


with MockServer(quirk, offers_export=True) as server:
    # The subjects and their mothers, without the mothers' own Patients.
    server.resources = [one for one in server.resources if one["resourceType"] in EXPORTED and one["id"][0] != "c"]
    del server.search_parameters["ResearchStudy"], server.search_parameters["ResearchSubject"]
    as_cohort = run("convert", server.url, GROUP + '[server]\npreset = "oracle"', "as-cohort")
    as_export = run("convert", server.url, '[server]\npreset = "oracle"\nexport_group = "g"', "as-export")
assert 6 in (as_cohort.rows.get("DM"), as_export.rows.get("DM")), as_cohort.said + as_export.said
