// plotly.js takes longer to start than all the rest. So it is compiled aside, while the first view is painted.

import { element } from "widgets.js";

const source = new Blob([document.getElementById("plotly").textContent], { type: "text/javascript" });

export const plotlyLoaded = new Promise((onload) =>
  document.head.append(element("script", { src: URL.createObjectURL(source), onload })),
);

/** Draws or updates a plot. Before plotly.js is there it does nothing, and main.js draws the view again. */
export function react(box, traces, layout, config = {}) {
  window.Plotly?.react(box, traces, layout, { displayModeBar: false, showTips: false, ...config });
}
