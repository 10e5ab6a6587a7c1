// Package incident is the record that a signature leaves, in the same words and
// fields whether a server or a replay made it.
package incident

import (
	"math"
	"net/netip"
	"time"
)

// Kind is what a signature is on.
type Kind string

// The kinds of key.
const (
	OnZone   Kind = "zone"
	OnClient Kind = "client"
	OnServer Kind = "server"
)

// Record is one signature, from its start to its end. Its names are printable
// ASCII, with a zone file's escapes.
type Record struct {
	Key        string    `json:"key"` // a zone, an address or a network, or "server"
	Kind       Kind      `json:"kind"`
	Cause      string    `json:"cause"`       // what made the key a suspect
	BlockedFor string    `json:"blocked_for"` // why the suspect was blocked
	Start      time.Time `json:"start"`
	End        time.Time `json:"end,omitzero"` // zero while it is live
	// Interrupted is set if the server stopped first. After a kill, End is the last time that it was saved.
	Interrupted bool      `json:"interrupted,omitzero"`
	PeakRate    float64   `json:"peak_per_second"`
	Refused     uint64    `json:"refused"` // queries
	Real        RealNames `json:"real_names"`
	Clients     []Client  `json:"clients,omitempty"` // heaviest first
	Zones       []Zone    `json:"zones,omitempty"`   // that fill the server's signature, heaviest first
	Samples     []string  `json:"sample_names,omitempty"`
}

// Client is a source of the flood, and its share of it, from 0 to 1.
type Client struct {
	Address   netip.Addr `json:"address"`
	Share     float64    `json:"share"`
	Namespace string     `json:"namespace,omitempty"`
	Pod       string     `json:"pod,omitempty"`
}

// Zone is a target of the flood, and its share of it, from 0 to 1.
type Zone struct {
	Zone  string  `json:"zone"`
	Share float64 `json:"share"`
}

// NotableShare is the least share for which a zone or a client is named. In a flood from forged addresses the rest are chance picks.
const NotableShare = 0.01

// MaxRealNames is how many of the real names a record keeps.
const MaxRealNames = 5

// RealNames is what a signature cost: of the queries that it would refuse, so
// many were tried, and so many of those existed.
type RealNames struct {
	Tried   uint64   `json:"tried"`
	Existed uint64   `json:"existed"`
	Names   []string `json:"names,omitempty"`
	// Share is of the refusals, from 0 to 1. Low and High are its 95% interval.
	Share float64 `json:"share"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
	Exact bool    `json:"exact"` // every one was tried, as under observe
}

// Estimate works out the share of real names from a fair sample of the refusals,
// or from all of them if exact.
func Estimate(tried, existed uint64, names []string, exact bool) RealNames {
	r := RealNames{Tried: tried, Existed: existed, Names: names[:min(len(names), MaxRealNames)], Exact: exact}
	if tried > 0 {
		r.Share = min(1, float64(existed)/float64(tried))
	}
	switch {
	case exact:
		r.Low, r.High = r.Share, r.Share
	case tried == 0:
		r.High = 1
	default:
		r.Reweigh(r.Share, float64(tried))
	}
	return r
}

// Reweigh sets a share that is as certain as one from a fair sample of n. The
// interval is Wilson's, which holds up where none or all of a small sample existed.
func (r *RealNames) Reweigh(share, n float64) {
	const z = 1.96
	middle, reach := share*n+z*z/2, z*math.Sqrt(share*(1-share)*n+z*z/4)
	r.Share, r.Low, r.High = share, max(0, (middle-reach)/(n+z*z)), min(1, (middle+reach)/(n+z*z))
}
