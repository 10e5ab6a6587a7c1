// Package sketch finds, in a stream of (key, subkey) pairs, the keys that have
// the most distinct subkeys: the zone with the most names, the server with the
// most sources, the sender with the most recipients.
//
// It implements the samplers of Afek, Bremler-Barr, Cohen, Landau Feibish and
// Shagam, "Efficient Distinct Heavy Hitters for DNS DDoS Attack Detection"
// (2016):
//
//   - [Sketch] is Integrated dwsHH and cwsHH, and is the one to start with.
//   - [Sampler] is the fixed-size dwsHH over a distinct counter of the caller's.
//   - [ThresholdSampler] is the fixed-threshold sampler.
//
// [SpaceSaving] finds classic heavy hitters: the keys that occur most often.
//
// Nothing here knows of time, and only [Sketch.Probe] may run beside a writer.
//
// # Differences from the paper
//
//   - In cwsHH every element draws, not only one that improves a bucket.
//     Otherwise a key that is heavy by volume alone is evicted.
//   - A count starts at 1, since the first subkey counts.
//   - cwsHH's interval is dwsHH's, plus Rho*Count. The printed one does not follow from it.
//   - The interval uses the counter's own variance, on a log scale: small counts
//     are nearly exact, and few buckets skew the error.
//   - Weight before entry is bounded by its exact 97.5% quantile, since two
//     standard deviations can cover only 90%.
package sketch
