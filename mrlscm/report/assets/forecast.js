// y = A x at the grids, and the best server and SS-SINR that follow, as in mrlscm/whatif.

import { fromDb, mountedGains, toDb } from "antenna.js";
import { cellsById, data, pickedCells, unpacked } from "data.js";

const { tilts_deg: TILTS_DEG, bearings_deg: BEARINGS_DEG, power_step_db: POWER_STEP_DB } = data.bins;

export const directionOf = (bin) => [
  TILTS_DEG[Math.floor(bin / BEARINGS_DEG.length)],
  BEARINGS_DEG[bin % BEARINGS_DEG.length],
];
export const floored = (powerMw) => Math.max(toDb(powerMw), data.floor_dbm);

const mastOf = (serving, cell) => serving.masts?.find((mast) => mast.cell_ids.includes(cell.id));

/** The cells at whose grids this one has a spectrum. */
export const cellsHearing = (cell) =>
  pickedCells.filter((serving) => mastOf(serving, cell) && serving.grids.length);

/** The paths from a cell's own mast to one of its grids. */
export function pathsTo(grid) {
  const mast = grid.cell.masts[0];
  const [start, end] = unpacked(mast.starts).subarray(grid.row);
  const steps = unpacked(mast.power_steps);
  return Array.from(unpacked(mast.bins).subarray(start, end), (bin, slot) => ({
    bin,
    powerDb: steps[start + slot] * POWER_STEP_DB,
  }));
}

/** One cell under one setting. A column of A is worked out when a spectrum first uses its bin. */
export class Transmitter {
  static #today = new Map();
  #columns = new Array(TILTS_DEG.length * BEARINGS_DEG.length);
  #powers = new Map();

  static today(cell) {
    if (!Transmitter.#today.has(cell)) Transmitter.#today.set(cell, new Transmitter(cell, cell.today));
    return Transmitter.#today.get(cell);
  }

  constructor(cell, settings) {
    Object.assign(this, { cell, settings, gains: mountedGains(settings) });
    this.beams = this.gains(0, 0).length;
  }

  /** For each of a serving cell's grids, the power of each beam [mW]. */
  powersMw(serving) {
    if (!this.#powers.has(serving)) this.#powers.set(serving, this.#multiply(mastOf(serving, this.cell)));
    return this.#powers.get(serving);
  }

  #multiply(mast) {
    const [starts, bins, beams] = [unpacked(mast.starts), unpacked(mast.bins), this.beams];
    const power = (mast.power ??= Float64Array.from(unpacked(mast.power_steps)).map((steps) =>
      fromDb(steps * POWER_STEP_DB),
    ));
    const sentMw = this.settings.on_air ? fromDb(this.settings.ssb_power_dbm) : 0;
    return Array.from({ length: starts.length - 1 }, (_, row) => {
      const beamsMw = new Array(beams).fill(0);
      for (let slot = starts[row]; slot < starts[row + 1]; slot++) {
        const column = (this.#columns[bins[slot]] ??= this.gains(...directionOf(bins[slot])));
        for (let beam = 0; beam < beams; beam++) beamsMw[beam] += sentMw * column[beam] * power[slot];
      }
      return beamsMw;
    });
  }
}

/** For each of a serving cell's grids, what a phone gets once `changed` stands in for its cell. */
export function serviceAt(serving, changed) {
  const heard = serving.masts.flatMap((mast) => mast.cell_ids).map((id) => cellsById.get(id));
  const senders = heard.map((cell) => (cell === changed.cell ? changed : Transmitter.today(cell)));
  const powersMw = senders.map((sender) => sender.powersMw(serving));
  const noiseMw = fromDb(data.objective.noise_dbm);
  return serving.grids.map(({ row }) => {
    const bestMw = powersMw.map((each) => Math.max(...each[row]));
    const winner = bestMw.indexOf(Math.max(...bestMw));
    const beam = powersMw[winner][row].indexOf(bestMw[winner]);
    let unwantedMw = noiseMw;
    heard.forEach((cell, other) => {
      if (other !== winner && shareCarrier(cell.today, heard[winner].today))
        unwantedMw += powersMw[other][row][beam] ?? 0;
    });
    return {
      server: floored(bestMw[winner]) > data.floor_dbm ? heard[winner].id : null,
      rsrp_dbm: floored(bestMw[winner]),
      sinr_db: Math.max(toDb(bestMw[winner] / unwantedMw), data.floor_dbm - data.objective.noise_dbm),
    };
  });
}

const shareCarrier = (one, other) =>
  one.carrier === other.carrier || one.carrier == null || other.carrier == null;
