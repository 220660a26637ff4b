async function unpacked(element) {
  const bytes = Uint8Array.from(atob(element.textContent), character => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

async function library(id) {
  const code = await unpacked(document.getElementById(id));
  return URL.createObjectURL(new Blob([code], {type: "text/javascript"}));
}

for (const link of document.querySelectorAll("figure a[download]")) {
  link.href = link.closest("figure").querySelector("img").src;
  link.hidden = false;
}

let bokeh;
for (const section of document.querySelectorAll("details.zoom")) {
  section.hidden = false;
  section.addEventListener("toggle", async () => {
    await (bokeh ??= library("bokeh").then(src => new Promise(onload =>
      document.head.append(Object.assign(document.createElement("script"), {src, onload})))));
    Bokeh.embed.embed_item(JSON.parse(await unpacked(section.querySelector("script"))), section.querySelector("div").id);
  }, {once: true});
}

const {jQuery} = await import(await library("data-tables"));
jQuery("table:has(tbody tr + tr)").DataTable({
  order: [], paging: false, searching: false, info: false, autoWidth: false,
  columnDefs: [{targets: "th.n", type: "num"}],
});
