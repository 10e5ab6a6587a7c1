// Package detect says when a key, which is a zone, a client or the whole server,
// is to be blocked. There are two rules:
//
//   - Volume: its useless new names overflow a tolerance. See [Meter].
//   - Harm: its new names overload the servers behind, and known names are lost. See [Flows].
//
// Times are durations since any fixed moment, at least a day in the past.
package detect

import "time"

// Tolerance is how many useless names a second are let be, after how many at
// once. With a Rate of 0 every suspect is blocked.
type Tolerance struct{ Rate, Burst float64 }

var (
	// DefaultTolerance is for names under one zone that do not exist or fail. It is far
	// more than a mail server or a rollout needs, and far less than hurts a resolver.
	DefaultTolerance = Tolerance{Rate: 200, Burst: 600}
	// DefaultAmbiguous is for what often has an innocent cause: one answer for many
	// names, lookups that carry a name or an address, and failures spread over zones.
	DefaultAmbiguous = Tolerance{Rate: 1000, Burst: 6000}
)

// Kind is a kind of useless name.
type Kind uint8

const (
	Plain     Kind = iota // it does not exist, fails or is lost
	Ambiguous             // the same, but it carries a name or an address
	Stock                 // it gets the same answer as dozens of others
	Kinds
)

// Rule is the operator's settings for one sort of key.
type Rule struct {
	Threshold        float64 // useless names in a window that make a suspect
	Plain, Ambiguous Tolerance
	window           time.Duration
	calm             float64 // the level below which a key is far from being blocked
}

// NewRule returns the rule for zones.
func NewRule(threshold int, window time.Duration, plain, ambiguous Tolerance) Rule {
	r := Rule{Threshold: float64(threshold), window: window, calm: max(plain.Burst, float64(threshold)) / 4}
	r.Plain, r.Ambiguous = r.raised(plain), r.raised(ambiguous)
	return r
}

// Wider returns the rule for clients or the server, whose failures are all spread over zones.
func (r Rule) Wider(ambiguous Tolerance) Rule {
	r.Plain, r.Ambiguous = r.raised(ambiguous), r.raised(ambiguous)
	return r
}

// raised lifts a rate to the threshold's, since only suspects are blocked.
func (r Rule) raised(t Tolerance) Tolerance {
	if t.Rate > 0 {
		t.Rate = max(t.Rate, r.Threshold/r.window.Seconds())
	}
	return t
}

// Cause is what made a key a suspect.
type Cause string

const (
	None    Cause = ""
	Failing Cause = "failing" // new names that fail
	Surge   Cause = "surge"   // new names in bulk that are answered
	Fleet   Cause = "fleet"   // mostly what other replicas saw
	Ordered Cause = "order"   // nothing but an operator's word
)

// Ground is why a key is blocked.
type Ground string

const (
	NoGround Ground = ""
	Volume   Ground = "volume" // a zone or a client is over the tolerance
	Together Ground = "group"  // the server is, and no zone or client causes most of that
	Harm     Ground = "harm"   // known names are lost to an overload
	Order    Ground = "order"  // an operator has said so
)

// Culprit takes the trouble of each key on a path, narrowest first, and returns
// the narrowest that causes most of the last one's.
func Culprit(keys int, trouble func(key int) float64) int {
	whole := trouble(keys - 1)
	for key := range keys - 1 {
		if causesMostOf(trouble(key), whole) {
			return key
		}
	}
	return keys - 1
}

func causesMostOf(part, whole float64) bool { return part >= 0.75*whole }
