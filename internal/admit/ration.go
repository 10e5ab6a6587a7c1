package admit

import (
	"cmp"
	"maps"
	"math"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// A ration hides the overload that it cures, so it is lifted after this long to see whether that comes back.
	rationLife = 5 * time.Minute
	// For this long the servers behind are still catching up on forward's second tries, so only half of the limit passes.
	backlog  = 4 * time.Second
	maxPaces = 4096
)

// Ration holds the new names under a signature to what the servers behind can
// answer. A name's weight is the product of its cohorts' rates, so one that is rare
// in any way is light. Those above a bar pass with a chance of the bar over their
// weight. It is safe for concurrent use.
type Ration struct {
	Ends time.Duration

	mu           sync.Mutex
	limit, floor float64       // names a second
	limited      time.Duration // when the limit was set
	bar          float64
	// Since it was adjusted: the names under the bar, the sum of the others' chances, and the highest weight.
	light, chances, heaviest float64
	adjusted                 time.Duration
	paces                    map[uint64]pace
}

// pace is a cohort's names a second.
type pace struct {
	asked, passed float64
	at            time.Duration
	client        netip.Addr // of a party
}

func (p pace) faded(at time.Duration) pace {
	kept := math.Exp(-max(0, at-p.at).Seconds())
	return pace{p.asked * kept, p.passed * kept, at, p.client}
}

// NewRation takes a limit in names a second.
func NewRation(limit float64, at time.Duration) *Ration {
	ra := &Ration{Ends: at + rationLife, limit: limit, floor: limit / 2, limited: at, adjusted: at, paces: make(map[uint64]pace)}
	ra.bar = ra.modestBar()
	return ra
}

// modestBar passes the names that are rare in some way, and no more than a quarter of a second's limit of any others.
func (ra *Ration) modestBar() float64 {
	quarter := ra.limit / 4
	return quarter * quarter * quarter
}

// Limit returns the names a second that pass.
func (ra *Ration) Limit() float64 {
	ra.mu.Lock()
	defer ra.mu.Unlock()
	return ra.limit
}

// Lower takes a new limit, which is based on what was asked since a time. It does
// not go far, since the loss may have another cause by now.
func (ra *Ration) Lower(limit float64, since, at time.Duration) {
	ra.mu.Lock()
	defer ra.mu.Unlock()
	if since >= ra.limited {
		ra.limit, ra.limited = max(ra.floor, min(ra.limit, limit)), at
	}
}

// Busy is the cohorts whose rates make up a name's weight. Newcomers are all one party.
// Its shape counts apart from its look, or a load could hide in the looks of many zones.
type Busy struct {
	ids    [4]uint64
	client netip.Addr // if it has a record
}

// BusyOf takes a name's cohorts, and the address of their client.
func (r *Records) BusyOf(c *Cohorts, client netip.Addr, at time.Duration) Busy {
	b := Busy{[...]uint64{c.ids[Look].now, c.ids[Attempt].now, c.ids[Party].now, c.shape}, client}
	if !r.HasRecord(c.client, at) {
		b.ids[Party], b.client = c.scope.now, netip.Addr{}
	}
	return b
}

// Chance returns how likely a name is to pass, and changes nothing.
func (ra *Ration) Chance(b Busy, at time.Duration) float64 {
	ra.mu.Lock()
	defer ra.mu.Unlock()
	weight := 1.0
	for _, id := range b.ids {
		weight *= ra.paces[id].faded(at).asked + 1
	}
	return min(1, ra.bar/weight)
}

// Count takes a name that the ration has passed or thinned out.
func (ra *Ration) Count(b Busy, passed bool, at time.Duration) {
	ra.mu.Lock()
	defer ra.mu.Unlock()
	weight := 1.0
	for i, id := range b.ids {
		p, tracked := ra.paces[id]
		p = p.faded(at)
		if p.asked++; passed {
			p.passed++
		}
		if Cohort(i) == Party {
			p.client = b.client
		}
		if weight *= p.asked; tracked || len(ra.paces) < maxPaces {
			ra.paces[id] = p
		}
	}
	if ra.heaviest = max(ra.heaviest, weight); weight <= ra.bar {
		ra.light++
	} else {
		ra.chances += ra.bar / weight
	}
}

// Adjust moves the bar so that the limit is met. Call it a few times a second.
func (ra *Ration) Adjust(at time.Duration) {
	ra.mu.Lock()
	defer ra.mu.Unlock()
	if at <= ra.adjusted {
		return
	}
	room := ra.limit * (at - ra.adjusted).Seconds()
	if at < ra.Ends-rationLife+backlog {
		room /= 2
	}
	if ra.light >= room {
		ra.bar = min(ra.bar, ra.heaviest) * room / (ra.light + ra.chances)
	} else { // no higher than it need be, or a load that returns would pass whole
		ra.bar = min(ra.bar*(room-ra.light)/ra.chances, max(2*ra.heaviest, ra.modestBar()))
	}
	ra.light, ra.chances, ra.heaviest, ra.adjusted = 0, 0, 0, at
	maps.DeleteFunc(ra.paces, func(_ uint64, p pace) bool { return p.faded(at).asked < 0.5 })
}

// Slowed is a client whose new names a ration thins out, with how many it asks for in a second and how many pass.
type Slowed struct {
	Client         netip.Addr
	Demand, Passed float64
}

// Slowed returns the clients that lose a name a second or more, heaviest first.
func (ra *Ration) Slowed(at time.Duration) (slowed []Slowed) {
	ra.mu.Lock()
	defer ra.mu.Unlock()
	for _, p := range ra.paces {
		if p = p.faded(at); p.client.IsValid() && p.asked-p.passed >= 1 {
			slowed = append(slowed, Slowed{p.client, p.asked, p.passed})
		}
	}
	slices.SortFunc(slowed, func(a, b Slowed) int { return cmp.Or(cmp.Compare(b.Demand, a.Demand), a.Client.Compare(b.Client)) })
	return slowed
}
