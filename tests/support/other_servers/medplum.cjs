// Medplum's router and in-memory search on loopback: node medplum.cjs RESOURCES.ndjson
const { readFileSync } = require("node:fs");
const { createServer } = require("node:http");
const core = require("@medplum/core");
const definitions = require("@medplum/definitions");
const { FhirRouter, MemoryRepository, makeSimpleRequest } = require("@medplum/fhir-router");

async function main() {
  for (const name of ["types", "resources"]) {
    core.indexStructureDefinitionBundle(definitions.readJson(`fhir/r4/profiles-${name}.json`));
  }
  core.indexSearchParameterBundle(definitions.readJson("fhir/r4/search-parameters.json"));
  const router = new FhirRouter();
  const repository = new MemoryRepository();
  for (const line of readFileSync(process.argv[2], "utf8").split("\n").filter(Boolean)) {
    await repository.updateResource(JSON.parse(line));
  }
  const server = createServer(async (request, response) => {
    let form = "";
    for await (const chunk of request) form += chunk;
    const body = Object.fromEntries(new URLSearchParams(form));
    const asked = makeSimpleRequest(request.method, request.url.replace("/fhir/", ""), body);
    const [outcome, resource] = await router.handleRequest(asked, repository);
    response.writeHead(core.getStatus(outcome), { "Content-Type": "application/fhir+json" });
    response.end(JSON.stringify(resource ?? outcome));
  });
  server.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}/fhir`));
}

main();
