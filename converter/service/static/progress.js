// Updates the text in place, so that keyboard focus stays where it is.
const line = document.getElementById("progress");
const bar = document.getElementById("bar");

function inWords({ stage, resources, done, total, unit }) {
  if (!stage) return "Waiting for a worker";
  if (!total) return `${stage}: ${resources.toLocaleString()} resources`;
  const whole = unit === "bytes" ? `${(total / 1e6).toFixed(1)} MB` : `${total.toLocaleString()} ${unit}`;
  return `${stage}: ${Math.floor((100 * done) / total)}% of ${whole}`;
}

async function poll() {
  try {
    const answer = await fetch(`${location.origin}/jobs/${line.dataset.job}`);
    const job = await answer.json();
    if (job.finished || answer.status === 404) return location.reload();
    line.textContent = inWords(job.progress);
    if (job.progress.total) Object.assign(bar, { max: job.progress.total, value: job.progress.done });
    else bar.removeAttribute("value");
  } catch {
    line.textContent = "The service does not answer. Trying again.";
  }
  setTimeout(poll, 500);
}

poll();
