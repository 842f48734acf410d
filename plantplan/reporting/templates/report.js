for (const button of document.querySelectorAll("button.print")) {
  button.addEventListener("click", () => {
    button.closest("section").classList.add("alone");
    print();
  });
}
addEventListener("afterprint", () => document.querySelector(".alone")?.classList.remove("alone"));

// Figures are drawn one at a time, top first, so that the answer can be read and scrolled at once.
(async () => {
  const figures = JSON.parse(document.getElementById("figures").textContent);
  for (const [name, figure] of Object.entries(figures)) {
    await new Promise((resume) => setTimeout(resume));
    await Plotly.newPlot(`figure-${name}`, figure.data, figure.layout, {
      responsive: true,
      displaylogo: false,
      typesetMath: false,
      // Only these buttons: plotly's own set can include one that uploads the figure.
      modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
      toImageButtonOptions: { filename: name, scale: 2, width: null, height: null },
    });
  }
  document.body.dataset.drawn = "all";
})();
