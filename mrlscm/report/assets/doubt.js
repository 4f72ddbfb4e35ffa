// How far a beam's RSRP may be off, as in mrlscm/aps/uncertainty.py.

import { data } from "data.js";

const BY_TILT_DB2 = Float64Array.from(data.model.prior_by_tilt_db2);
const BY_BEARING = Float64Array.from(data.model.correlation_by_bearing);
const BEARINGS = BY_BEARING.length;

let prior = new Float64Array(0); // of the spectrum in hand; shared, as thousands of them would fill memory

function loadPrior(bins) {
  const size = bins.length;
  if (prior.length < size * size) prior = new Float64Array(size * size);
  const [tilts, bearings] = [bins.map((bin) => bin / BEARINGS), bins.map((bin) => bin % BEARINGS)];
  for (let one = 0; one < size; one++) {
    for (let other = 0; other <= one; other++) {
      prior[one * size + other] = prior[other * size + one] =
        BY_TILT_DB2[Math.abs(tilts[one] - tilts[other])] *
        BY_BEARING[Math.abs(bearings[one] - bearings[other])];
    }
  }
}

/** With the first `length` entries of `one` from `start` on. */
function dot(one, other, start = 0, length = other.length) {
  let total = 0;
  for (let at = 0; at < length; at++) total += one[start + at] * other[at];
  return total;
}

/** One spectrum's covariance: the prior, less w w' for each heard beam in turn. */
export class SpectrumDoubt {
  #explained = [];

  /** `bins` are whole numbers in a typed array; `heard` holds each heard beam's shares and precision [1/dB]. */
  constructor(bins, heard) {
    this.bins = bins;
    loadPrior(bins);
    for (const { shares, precision } of heard) {
      const cross = new Float64Array(bins.length);
      for (let at = 0; at < bins.length; at++) cross[at] = dot(prior, shares, at * bins.length);
      for (const earlier of this.#explained) {
        const overlap = dot(earlier, shares);
        for (let at = 0; at < bins.length; at++) cross[at] -= overlap * earlier[at];
      }
      const scale = (dot(cross, shares) + precision ** -2) ** -0.5;
      for (let at = 0; at < bins.length; at++) cross[at] *= scale;
      this.#explained.push(cross);
    }
  }

  /** For each beam, from each bin's share of its power. */
  variancesDb2(sharesByBeam) {
    const size = this.bins.length;
    loadPrior(this.bins);
    return sharesByBeam.map((shares) => {
      let total = 0;
      for (let at = 0; at < size; at++) {
        total += shares[at] * (2 * dot(prior, shares, at * size, at) + prior[at * size + at] * shares[at]);
      }
      for (const each of this.#explained) total -= dot(each, shares) ** 2;
      return Math.max(total, 0);
    });
  }
}
