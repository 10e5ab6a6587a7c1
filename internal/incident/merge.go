package incident

import (
	"cmp"
	"math"
	"slices"
)

// Kept is how many records a block keeps.
const Kept = 256

// Merge returns the Kept records that ended last, in the order in which they began.
// Of two for one signature it takes the later.
func Merge(a, b []Record) []Record {
	all := slices.Concat(a, b)
	slices.SortStableFunc(all, byStart)
	merged := all[:0]
	for _, r := range all {
		last := len(merged) - 1
		if last < 0 || !r.IsOf(merged[last]) {
			merged = append(merged, r)
		} else if merged[last].Interrupted && (!r.Interrupted || r.End.After(merged[last].End)) {
			merged[last] = r
		}
	}
	slices.SortStableFunc(merged, func(a, b Record) int { return b.End.Compare(a.End) })
	merged = merged[:min(len(merged), Kept)]
	slices.SortFunc(merged, byStart)
	return merged
}

// IsOf reports whether two records are of one signature.
func (r *Record) IsOf(other Record) bool { return byStart(*r, other) == 0 }

func byStart(a, b Record) int { return cmp.Or(a.Start.Compare(b.Start), cmp.Compare(a.Key, b.Key)) }

// Part is one replica's real names, and the refusals that they are a sample of.
type Part struct {
	RealNames
	Refused uint64
}

// Combine returns the real names of several replicas together. Each weighs as much as it
// has refused, and the interval is recovered from theirs (Zou and Donner, 2008).
func Combine(parts []Part) RealNames {
	all := RealNames{Exact: true}
	var weights, below, above float64
	for _, p := range parts {
		all.Tried, all.Existed, all.Exact = all.Tried+p.Tried, all.Existed+p.Existed, all.Exact && p.Exact
		for _, name := range p.Names {
			if len(all.Names) < MaxRealNames && !slices.Contains(all.Names, name) {
				all.Names = append(all.Names, name)
			}
		}
		if weight := max(1, float64(p.Refused)); p.Tried > 0 {
			weights, all.Share = weights+weight, all.Share+weight*p.Share
			below, above = math.Hypot(below, weight*(p.Share-p.Low)), math.Hypot(above, weight*(p.High-p.Share))
		}
	}
	if weights == 0 || all.Exact {
		return Estimate(all.Tried, all.Existed, all.Names, all.Exact)
	}
	all.Share /= weights
	all.Low, all.High = max(0, all.Share-below/weights), min(1, all.Share+above/weights)
	return all
}
