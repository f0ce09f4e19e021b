// Offers terms while one is typed, and asks before answers that were not sent are lost.
const form = document.getElementById("answers");
const list = document.getElementById("terms");
let isUnsent = false;

async function offer({ target: field }) {
  if (!field.dataset.table) return;
  const words = field.value;
  const answer = await fetch(`${location.origin}/ui/terms?${new URLSearchParams({ table: field.dataset.table, words })}`);
  const terms = answer.ok ? await answer.json() : [];
  if (field.value !== words || document.activeElement !== field) return;
  // A browser hides an option that lacks the typed text, so the label repeats it.
  list.replaceChildren(...terms.map((term) => new Option(term.toLowerCase().includes(words.toLowerCase()) ? "" : `for “${words}”`, term)));
}

// A code has one answer: a suggestion, or what is typed.
function keepOne({ target: field }) {
  const [kind, number] = field.name.split("_");
  if (kind === "pick") form.elements[`term_${number}`].value = "";
  if (kind === "term" && form.elements[`pick_${number}`]) form.elements[`pick_${number}`][0].checked = true;
  isUnsent = true;
}

// Enter in a search means "this term", and not "run again".
function holdEnter(event) {
  if (event.key === "Enter" && event.target.matches("input")) event.preventDefault();
}

form.addEventListener("keydown", holdEnter);
form.addEventListener("focusin", offer);
form.addEventListener("input", offer);
form.addEventListener("input", keepOne);
form.addEventListener("submit", () => (isUnsent = false));
addEventListener("beforeunload", (event) => isUnsent && event.preventDefault());
