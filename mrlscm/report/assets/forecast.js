// y = A x and its doubt at the grids, as in mrlscm/whatif/forecast.py.

import { fromDb, mountedGains, toDb } from "antenna.js";
import { data, pickedCells, unpacked } from "data.js";
import { SpectrumDoubt } from "doubt.js";

const { tilts_deg: TILTS_DEG, bearings_deg: BEARINGS_DEG, power_step_db: POWER_STEP_DB } = data.model;

export const directionOf = (bin) => [
  TILTS_DEG[Math.floor(bin / BEARINGS_DEG.length)],
  BEARINGS_DEG[bin % BEARINGS_DEG.length],
];
export const floored = (powerMw) => Math.max(toDb(powerMw), data.model.floor_dbm);
export const mastOf = (serving, cell) => serving.masts?.find((mast) => mast.cell_ids.includes(cell.id));

/** The cells at whose grids this one has a spectrum. */
export const cellsHearing = (cell) =>
  pickedCells.filter((serving) => mastOf(serving, cell) && serving.grids.length);

/** For each grid, the `bins` of the paths from a mast and their linear `power`. */
export function spectraOf(mast) {
  if (!mast.spectra) {
    const [starts, bins] = [unpacked(mast.starts), unpacked(mast.bins)];
    const power = new Float64Array(unpacked(mast.power_steps)).map((steps) =>
      Math.exp((Math.LN10 / 10) * POWER_STEP_DB * steps),
    );
    mast.spectra = Array.from(starts.subarray(1), (end, row) => ({
      bins: bins.subarray(starts[row], end),
      power: power.subarray(starts[row], end),
    }));
  }
  return mast.spectra;
}

/** A cell under one setting. A column of A is worked out when a spectrum first uses its bin. */
export class Transmitter {
  static #known = new Map();
  #columns = new Array(TILTS_DEG.length * BEARINGS_DEG.length);

  /** For settings that come up again and again. */
  static shared(settings) {
    const key = JSON.stringify(settings);
    if (!Transmitter.#known.has(key)) Transmitter.#known.set(key, new Transmitter(settings));
    return Transmitter.#known.get(key);
  }

  constructor(settings) {
    this.gains = mountedGains(settings);
    this.beams = this.gains(0, 0).length;
    this.sentMw = settings.on_air ? fromDb(settings.ssb_power_dbm) : 0;
  }

  #column(bin) {
    return (this.#columns[bin] ??= this.gains(...directionOf(bin)));
  }

  #pathGains({ bins, power }) {
    const totals = new Array(this.beams).fill(0);
    for (let slot = 0; slot < bins.length; slot++) {
      const column = this.#column(bins[slot]);
      for (let beam = 0; beam < totals.length; beam++) totals[beam] += column[beam] * power[slot];
    }
    return totals;
  }

  /** Each beam's mean power at a grid. */
  powersMw(spectrum) {
    return this.#pathGains(spectrum).map((gain) => gain * this.sentMw);
  }

  /** For each beam, each bin's share of its power. */
  shares(spectrum) {
    const { bins, power } = spectrum;
    const all = new Float64Array(this.beams * bins.length);
    const totals = this.#pathGains(spectrum);
    for (let slot = 0; slot < bins.length; slot++) {
      const column = this.#column(bins[slot]);
      for (let beam = 0; beam < totals.length; beam++)
        all[beam * bins.length + slot] = (column[beam] * power[slot]) / (totals[beam] || 1);
    }
    return totals.map((_, beam) => all.subarray(beam * bins.length, (beam + 1) * bins.length));
  }
}

/** For each grid, what the beams that were heard leave open about the mast's spectrum. */
export function doubtsOf(mast) {
  const [views, steps] = [mast.views.map(Transmitter.shared), unpacked(mast.precision_steps)];
  return spectraOf(mast).map((spectrum, row) => {
    const beams = views.flatMap((view) => view.shares(spectrum));
    const heard = beams.map((shares, beam) => ({
      shares,
      precision: steps[row * beams.length + beam] * data.model.precision_step,
    }));
    return new SpectrumDoubt(
      spectrum.bins,
      heard.filter(({ precision }) => precision > 0),
    );
  });
}
