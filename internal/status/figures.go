package status

import (
	"cmp"
	"encoding/json"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/fleet"
	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/sketch"
)

const (
	// A replica posts so many of its suspects, and of its signatures that have ended.
	postedRows = 10
	// goneAfter is the age of figures whose replica has stopped.
	goneAfter = fleet.Repost + 3*time.Second
	// listedShares is how many clients, and how many zones, are listed for a key.
	listedShares = 10
	// maxFigure keeps sums of what Redis holds finite.
	maxFigure = 1e15
)

// figures is what one replica has seen for itself. Those of a fleet add up.
type figures struct {
	Signatures []figure          `json:"signatures"` // the live ones first
	Suspects   []figure          `json:"suspects"`
	Met        map[string]uint64 `json:"met"` // by order

	posted time.Time
}

type figure struct {
	Signature
	Minima sketch.Minima `json:"minima,omitempty"`

	replica int
}

// figures has Minima only in a fleet, whose replicas hash alike.
func (b Block) figures(now time.Time) figures {
	own, span := figures{Met: make(map[string]uint64), posted: now}, b.Engine.WindowSpan()
	live := func(s Signature, of engine.Subject) figure {
		f := figure{Signature: s}
		if f.NamesRate = perSecond(s.Names.Estimate, span); b.Fleet != nil {
			f.Minima = b.Engine.MinimaOf(of)
			distinct, _, _ := f.Minima.Distinct()
			f.NamesRate = perSecond(distinct, span)
		}
		return f
	}
	for _, s := range b.Engine.Signatures() {
		own.Signatures = append(own.Signatures, live(signatureOf(s), s.Subject))
	}
	for _, s := range b.Engine.Recent() {
		s.Rate = 0
		own.Signatures = append(own.Signatures, figure{Signature: signatureOf(s)})
	}
	suspects := b.Engine.Suspects()
	for _, s := range suspects[:min(engine.MaxSignatures, len(suspects))] {
		own.Suspects = append(own.Suspects, live(Signature{Suspect: suspectOf(s)}, s.Subject))
	}
	met, _ := b.Engine.OrdersMet()
	for target, queries := range met {
		own.Met[target.String()] = queries
	}
	return own
}

func perSecond(names float64, span time.Duration) float64 { return thousandths(names / span.Seconds()) }

// Figures returns what the block's fleet needs of it, within the limit.
func (b Block) Figures() []byte {
	now := time.Now()
	own, ended := b.figures(now), 0
	own.Suspects = own.Suspects[:min(postedRows, len(own.Suspects))]
	own.Signatures = slices.DeleteFunc(own.Signatures, func(f figure) bool {
		if !f.End.IsZero() {
			ended++
		}
		return ended > postedRows
	})
	for {
		raw, _ := json.Marshal(own) // the engine's numbers are finite
		rows := len(own.Signatures) + len(own.Suspects)
		if len(raw) <= fleet.MaxFigureBytes || rows == 0 {
			return raw
		}
		own.Signatures, own.Suspects = own.Signatures[:len(own.Signatures)*3/4], own.Suspects[:len(own.Suspects)/2]
	}
}

// allFigures returns the replica's own, and then the others' if it has them.
func (b Block) allFigures(now time.Time) (all []figures, err error) {
	all = []figures{b.figures(now)}
	if b.Fleet == nil {
		return all, nil
	}
	others, err := b.Fleet.Others()
	for _, posted := range others {
		if other, ok := decodeFigures(posted, now); ok {
			all = append(all, other)
		}
	}
	return all, err
}

// decodeFigures ends the signatures of a replica that has gone.
func decodeFigures(posted fleet.Posted, now time.Time) (other figures, ok bool) {
	other.posted = now.Add(-posted.Age)
	if json.Unmarshal(posted.Figures, &other) != nil || slices.ContainsFunc(slices.Concat(other.Signatures, other.Suspects), figure.isUnsound) {
		return figures{}, false
	}
	if posted.Age > goneAfter {
		other.Suspects = nil
		for i := range other.Signatures {
			if f := &other.Signatures[i]; f.End.IsZero() {
				f.End, f.Minima, f.NamesRate, f.Rate, f.Ration = timeOf(other.posted), nil, 0, 0, 0
			}
		}
	}
	return other, true
}

func (f figure) isUnsound() bool {
	numbers := []float64{f.NamesRate, f.Rate, f.PeakRate, f.Ration, f.Names.Estimate, f.Real.Share, f.Real.Low, f.Real.High}
	numbers = slices.Concat(numbers, each(f.Clients, func(c Client) float64 { return c.Share }), each(f.Zones, func(z Zone) float64 { return z.Share }))
	return slices.Min(numbers) < 0 || slices.Max(numbers) > maxFigure
}

// addUp returns a signature for each stretch of time in which some replica had one on a key, in the order of first mention.
func addUp(all []figures, listOf func(figures) []figure) (sums []Signature) {
	var keys []string
	byKey := make(map[string][]figure)
	for replica, one := range all {
		for _, f := range listOf(one) {
			if byKey[f.Key()] == nil {
				keys = append(keys, f.Key())
			}
			f.replica = replica
			byKey[f.Key()] = append(byKey[f.Key()], f)
		}
	}
	for _, key := range keys {
		parts := byKey[key]
		slices.SortStableFunc(parts, func(a, b figure) int { return a.Start.Compare(b.Start) })
		for len(parts) > 0 {
			n := 1
			for n < len(parts) && slices.ContainsFunc(parts[:n], parts[n].overlaps) {
				n++
			}
			sums, parts = append(sums, sum(parts[:n])), parts[n:]
		}
	}
	return sums
}

// overlaps reports whether f began while an earlier figure, of another replica, was live.
func (f figure) overlaps(earlier figure) bool {
	return earlier.replica != f.replica && (earlier.End.IsZero() || !f.Start.After(earlier.End))
}

// sum adds up the replicas' parts of one signature, given in the order in which they began.
func sum(parts []figure) Signature {
	s := parts[0].Signature
	if len(parts) == 1 {
		return s
	}
	s.Blocked, s.Rate, s.PeakRate, s.Ration, s.NamesRate, s.Samples = 0, 0, 0, 0, 0, []string{}
	var minima sketch.Minima
	var real []incident.Part
	peaks := make(map[int]float64)
	for _, p := range parts {
		s.Blocked, s.Rate, s.Ration, s.NamesRate = s.Blocked+p.Blocked, s.Rate+p.Rate, s.Ration+p.Ration, s.NamesRate+p.NamesRate
		peaks[p.replica] = max(peaks[p.replica], p.PeakRate)
		real = append(real, incident.Part{RealNames: incident.RealNames(p.Real), Refused: p.Blocked})
		if !s.End.IsZero() && (p.End.IsZero() || p.End.After(s.End)) {
			s.End = p.End
		}
		if s.Cause == string(detect.Fleet) {
			s.Cause = p.Cause
		}
		if p.Names.Estimate > s.Names.Estimate {
			s.Names = p.Names
		}
		if minima == nil {
			minima = slices.Clone(p.Minima)
		} else {
			_ = minima.Merge(p.Minima) // one that has ended has none
		}
		s.Samples = append(s.Samples, p.Samples[:min(len(p.Samples), incident.MaxRealNames-len(s.Samples))]...)
	}
	if estimate, low, high := minima.Distinct(); estimate > 0 {
		s.Names = Count{math.Round(estimate), math.Round(low), math.Round(high)}
	}
	for _, peak := range peaks {
		s.PeakRate += peak
	}
	s.Replicas, s.Real = len(peaks), realOf(incident.Combine(real))
	s.Clients = sumShares(parts, func(f figure) []Client { return f.Clients }, func(c *Client) (netip.Addr, *float64) { return c.Address, &c.Share })
	s.Zones = sumShares(parts, func(f figure) []Zone { return f.Zones }, func(z *Zone) (string, *float64) { return z.Zone, &z.Share })
	return s
}

// sumShares weighs each replica's shares by its part of the flood.
func sumShares[T any, K comparable](parts []figure, listOf func(figure) []T, fields func(*T) (K, *float64)) []T {
	weightOf := func(f figure) float64 { return cmp.Or(float64(f.Blocked), f.NamesRate) }
	whole := 0.0
	for _, p := range parts {
		whole += weightOf(p)
	}
	sums := []T{}
	index := make(map[K]int)
	for _, p := range parts {
		for _, item := range listOf(p) {
			key, share := fields(&item)
			*share *= weightOf(p) / cmp.Or(whole, 1)
			if i, ok := index[key]; ok {
				_, total := fields(&sums[i])
				*total += *share
			} else {
				index[key], sums = len(sums), append(sums, item)
			}
		}
	}
	shareOf := func(item T) float64 {
		_, share := fields(&item)
		return *share
	}
	slices.SortStableFunc(sums, func(a, b T) int { return cmp.Compare(shareOf(b), shareOf(a)) })
	for i := range sums {
		_, share := fields(&sums[i])
		*share = thousandths(*share)
	}
	return sums[:min(len(sums), listedShares)]
}
