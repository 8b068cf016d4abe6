// Draws a measurement's chart below its row when the address names that row, so that the address
// of a chart can be shared.

async function showChart() {
  const row = document.getElementById(location.hash.slice(1));
  const address = row?.querySelector("[data-chart]")?.dataset.chart;
  if (!address || row.nextElementSibling?.matches(".chart")) return;
  const below = document.createElement("tr");
  const cell = Object.assign(below.insertCell(), { colSpan: row.cells.length, textContent: "…" });
  below.className = "chart";
  row.after(below);
  try {
    const reply = await fetch(address);
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    cell.replaceChildren(...(page.querySelector("main") ?? page.body).childNodes);
  } catch (error) {
    cell.textContent = error.message;
  }
}

// A blank field is left out, so that the address holds only the filters in use.
document.querySelector("main form").addEventListener("formdata", ({ formData }) => {
  const given = [...formData];
  for (const [name] of given) formData.delete(name);
  for (const [name, value] of given) if (value) formData.append(name, value);
});

addEventListener("hashchange", showChart);
showChart();
