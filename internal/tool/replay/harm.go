package replay

import (
	"cmp"
	"maps"
	"slices"

	"github.com/coredns-watertight/watertight/sketch"
)

// harm counts the names that exist and would have been refused. Those under a
// surge are kept apart, since under a wildcard every name of the flood is one of
// them, and would push out the real names of other zones.
type harm struct {
	failing, surge *sketch.SpaceSaving[harmed]
}

type harmed struct{ name, signature string }

// harmCapacity is more than is listed, so that the counts of those listed are good.
const harmCapacity = 4 * maxRows

func newHarm() harm {
	return harm{sketch.NewSpaceSaving[harmed](harmCapacity), sketch.NewSpaceSaving[harmed](harmCapacity)}
}

func (h harm) add(name string, by refusal) {
	counts := h.failing
	if by.surge {
		counts = h.surge
	}
	counts.Add(harmed{name, by.key}, 1)
}

// list puts the names into a report: the most refused first, and among equals
// those that were not under a surge.
func (h harm) list(r *Report) {
	refused, surgeOnly := make(map[harmed]int64), make(map[harmed]int)
	for rank, counts := range []*sketch.SpaceSaving[harmed]{h.failing, h.surge} {
		for _, c := range counts.Top(harmCapacity) {
			if refused[c.Key] == 0 {
				surgeOnly[c.Key] = rank
			}
			refused[c.Key] += int64(c.Count - c.Error)
		}
	}
	for _, key := range slices.SortedFunc(maps.Keys(refused), func(a, b harmed) int {
		return cmp.Or(cmp.Compare(refused[b], refused[a]), surgeOnly[a]-surgeOnly[b], cmp.Compare(a.name, b.name), cmp.Compare(a.signature, b.signature))
	}) {
		r.ResolvedNames = append(r.ResolvedNames, Name{Name: key.name, Signature: key.signature, Refused: refused[key]})
	}
	r.LeftOut.ResolvedNames = max(0, len(r.ResolvedNames)-maxRows)
	r.ResolvedNames = r.ResolvedNames[:len(r.ResolvedNames)-r.LeftOut.ResolvedNames]
}
