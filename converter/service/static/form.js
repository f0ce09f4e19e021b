// Sends the settings without leaving the page, so that a refusal keeps the chosen files too.
const form = document.getElementById("settings");
const problem = document.getElementById("problem");
const sent = document.getElementById("sent");
const ZIP_DIRECTORY_BYTES = 2 ** 20;

function refuse(words, field = problem) {
  Object.assign(problem, { textContent: words, hidden: false });
  field.focus();
}

async function mayHoldSettings(file) {
  if (/toml|\.txt$/i.test(file.name)) return true;
  return /\.zip$/i.test(file.name) && /\.toml/i.test(await file.slice(-ZIP_DIRECTORY_BYTES).text());
}

// Only before an upload: a rerun and a server's job cost nothing to correct.
async function lacksStudyId() {
  const { study_id: id, id_elsewhere: elsewhere, sponsor_dm: sponsor } = form.elements;
  const files = [...(document.getElementById("files")?.files ?? [])];
  if (!files.length || id.value.trim() || elsewhere.checked || sponsor.files.length) return false;
  return !(await Promise.all(files.map(mayHoldSettings))).includes(true);
}

function send() {
  const request = new XMLHttpRequest();
  request.open("POST", location.origin + form.getAttribute("action"));
  request.responseType = "document";
  request.upload.onprogress = ({ loaded, total }) => Object.assign(sent, { max: total, value: loaded });
  request.onloadend = () => {
    if (request.status === 200) location.assign(request.responseURL);
    else refuse(request.response?.querySelector(".problem")?.textContent || "The service did not take the upload. Try again.");
    sent.hidden = true;
  };
  sent.hidden = false;
  request.send(new FormData(form));
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const size = [...form.querySelectorAll("[type=file]")].flatMap((one) => [...one.files]).reduce((sum, file) => sum + file.size, 0);
  if (await lacksStudyId()) refuse("Fill in Study id, or tick that the data gives it. Nothing was uploaded.", form.elements.study_id);
  else if (size > form.dataset.limit) refuse("The files are over the limit. Compress or split them. Nothing was uploaded.");
  else if (sent.hidden) send();
});
