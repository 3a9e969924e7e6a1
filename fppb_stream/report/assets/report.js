const data = JSON.parse(document.getElementById("data").textContent);

// A chart is drawn when its pane is first shown.
function drawVisible() {
  for (const chart of document.querySelectorAll(".chart:not([data-drawn])")) {
    if (chart.closest("[hidden]")) continue;
    chart.dataset.drawn = "";
    vegaEmbed(chart, data[chart.dataset.at]);
  }
}

for (const chooser of document.querySelectorAll(".chooser")) {
  const menu = chooser.querySelector("select");
  menu.onchange = () => {
    chooser.querySelectorAll(":scope > .pane").forEach((pane, at) => (pane.hidden = at !== menu.selectedIndex));
    drawVisible();
  };
}

for (const slider of document.querySelectorAll(".slider")) {
  const input = slider.querySelector("input");
  input.oninput = () => (slider.querySelector("output").textContent = data[slider.dataset.at][input.value]);
  input.oninput();
}

drawVisible();
