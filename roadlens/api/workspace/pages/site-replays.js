// A site's worst conflicts, and the replay of the chosen one.
import { get } from "../api.js";
import { busy, button, failure, h, number } from "../dom.js";
import { table } from "../table.js";
import { capital } from "./ranking-filters.js";

const KMH_PER_MPS = 3.6;

// `onShown(number)` is told of each conflict that the reader chooses.
export function replays(path, worst, onShown, signal) {
  const player = h("div", { class: "replay site-replay" });
  let asked = 0, redraw;
  addEventListener("resize", () => redraw?.(), { signal });
  const pause = () => player.querySelector("[aria-label=Pause]")?.click();
  signal.addEventListener("abort", pause);
  const list = table({
    label: "Worst conflicts", rows: worst, onPick: (row) => choose(row.number),
    columns: [
      { key: "type", label: "Type", render: (row) => capital(row.type) + (row.verdict ? ` (${row.verdict})` : "") },
      { key: "severity", label: "Severity" },
      { key: "ttc_s", label: "TTC", unit: "s", digits: 2 },
      { key: "pet_s", label: "PET", unit: "s", digits: 2 },
      { key: "delta_v_mps", label: "Delta-V", unit: "km/h", render: (row) => number(row.delta_v_mps && row.delta_v_mps * KMH_PER_MPS, "", 1) },
      { label: "Between", render: (row) => `${row.kind_a ?? "unknown"} and ${row.kind_b ?? "unknown"}` },
      { key: "time_s", label: "Time", unit: "s", digits: 1 },
      { key: "source", label: "Recording" },
    ],
  });

  async function play(conflict) {
    const turn = ++asked;
    list.mark(worst.find((row) => row.number === conflict));
    pause();
    redraw = null;
    player.replaceChildren(busy("Loading the replay…"));
    const replay = await get(`${path}/conflicts/${conflict}/replay`, {}, signal).catch((error) => error);
    if (turn !== asked || signal.aborted) return;
    if (replay instanceof Error) return player.replaceChildren(failure(replay, button("Try again", () => play(conflict))));
    player.replaceChildren(h("h3", {}, replay.title), h("p", { role: "status" }, replay.caption), h("div", { class: "stage" }));
    (redraw = widgets.replay(player, replay.data))();
  }

  function choose(conflict) {
    onShown(conflict);
    player.scrollIntoView({ block: "nearest" });
    return play(conflict);
  }

  return { element: h("div", {}, player, list.element), play, choose };
}
