package status

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
)

// Report is the answer at ReportPath. No list in it is null.
type Report struct {
	Time    time.Time     `json:"time"`
	Version string        `json:"version"`
	Blocks  []BlockReport `json:"blocks"`
}

// Identity tells a server block from the others on its status address.
type Identity struct {
	Keys   []string `json:"keys"`
	View   string   `json:"view"`
	Action string   `json:"action"`
}

// BlockReport is the condition of one server block.
type BlockReport struct {
	Identity
	Zones               []string    `json:"zones"`
	Threshold           int         `json:"threshold"`
	WindowSeconds       float64     `json:"window_seconds"`
	TolerateRate        float64     `json:"tolerate_per_second"`
	TolerateBurst       float64     `json:"tolerate_burst"`
	ClientTolerateRate  float64     `json:"client_tolerate_per_second"`
	ClientTolerateBurst float64     `json:"client_tolerate_burst"`
	AmbiguousRate       float64     `json:"ambiguous_tolerate_per_second"`
	AmbiguousBurst      float64     `json:"ambiguous_tolerate_burst"`
	HoldSeconds         float64     `json:"hold_seconds"`
	PeacetimeSeconds    float64     `json:"peacetime_remaining_seconds"`
	Signatures          []Signature `json:"signatures"`
	Recent              []Signature `json:"recent_signatures"`
	ClientSignatures    []Signature `json:"client_signatures"`
	RecentClients       []Signature `json:"recent_client_signatures"`
	ServerSignatures    []Signature `json:"server_signatures"` // one at most
	RecentServer        []Signature `json:"recent_server_signatures"`
	Suspects            []Suspect   `json:"suspects"`
	Orders              []Order     `json:"orders"`
	Slowed              []Slowed    `json:"slowed_clients"`
	Heaviest            []Load      `json:"heaviest_zones"`
	Learned             Learned     `json:"learned"`
	Tables              []Table     `json:"tables"`
	Lanes               []Lane      `json:"lanes"`
	Leaks               []Leak      `json:"leaks"`
	Fleet               *Fleet      `json:"fleet,omitzero"`
}

// Fleet is a block's link to its replicas.
type Fleet struct {
	Name         string   `json:"name"`
	Connected    bool     `json:"connected"`
	Replicas     int      `json:"replicas"`
	Incompatible []string `json:"incompatible"`
	Error        string   `json:"error"`
	// Totals is set if the signatures, suspects and orders have the whole fleet's figures.
	Totals bool `json:"totals"`
}

// Suspect is a zone, a client or the server, with unusually many useless names.
type Suspect struct {
	Zone      string   `json:"zone,omitzero"`
	Client    string   `json:"client,omitzero"` // an address, or an IPv6 /64
	Server    bool     `json:"server,omitzero"`
	Area      string   `json:"area"`
	Cause     string   `json:"cause"`
	Names     Count    `json:"names"`
	NamesRate float64  `json:"names_per_second"`
	Baseline  Baseline `json:"baseline"`
	Samples   []string `json:"sample_names"`
	Clients   []Client `json:"clients"`
	Zones     []Zone   `json:"zones"` // of a client or the server
}

// Key returns the zone, the client or "server".
func (s Suspect) Key() string { return cmp.Or(s.Zone, s.Client, engine.ServerKey) }

// Signature is a suspect that is being blocked, or was.
type Signature struct {
	Suspect
	BlockedFor string    `json:"blocked_for"`
	Start      time.Time `json:"start"`
	End        time.Time `json:"end,omitzero"`
	Blocked    uint64    `json:"blocked"`
	Standby    bool      `json:"standby"`           // always false; there for clients that read it
	Ration     float64   `json:"ration_per_second"` // 0 for none
	Rate       float64   `json:"blocked_per_second"`
	PeakRate   float64   `json:"peak_per_second"`
	Real       RealNames `json:"real_names"`
	Replicas   int       `json:"replicas"` // whose figures these are
}

// RealNames is what a signature costs. See [incident.RealNames].
type RealNames struct {
	Tried   uint64   `json:"tried"`
	Existed uint64   `json:"existed"`
	Names   []string `json:"names"`
	Share   float64  `json:"share"`
	Low     float64  `json:"low"`
	High    float64  `json:"high"`
	Exact   bool     `json:"exact"`
}

// Slowed is a client whose new names a ration thins out.
type Slowed struct {
	Client    string  `json:"client"`
	Demand    float64 `json:"demand_per_second"`
	Passed    float64 `json:"share_per_second"`
	Namespace string  `json:"namespace,omitzero"`
	Pod       string  `json:"pod,omitzero"`
}

// Count is a number of distinct names in the window, with its 95% interval.
type Count struct {
	Estimate float64 `json:"estimate"`
	Low      float64 `json:"low"`
	High     float64 `json:"high"`
}

// Baseline is a key's usual rate of useless names: those that get a stock answer, and those that fail.
type Baseline struct {
	Resolving float64 `json:"resolving_per_second"`
	Failing   float64 `json:"failing_per_second"`
}

// Client is a source of a flood, and its share of a sample of the flood, from 0 to 1.
type Client struct {
	Address   netip.Addr `json:"address"`
	Share     float64    `json:"share"`
	Namespace string     `json:"namespace,omitzero"`
	Pod       string     `json:"pod,omitzero"`
}

// Zone is a target of a flood, and its share of the same sample.
type Zone struct {
	Zone  string  `json:"zone"`
	Share float64 `json:"share"`
}

// Load is a zone's useless names in the window.
type Load struct {
	Zone      string   `json:"zone"`
	Names     Count    `json:"names"`
	NamesRate float64  `json:"names_per_second"`
	Failing   Count    `json:"failing"`
	Baseline  Baseline `json:"baseline"`
	Nearness  float64  `json:"nearness"`
}

// Learned is the top of the whitelists. Known names are kept as hashes, and so
// can only be counted.
type Learned struct {
	KnownNames     int            `json:"known_names"`
	PreloadedNames int            `json:"preloaded_names"`
	Baselines      []ZoneBaseline `json:"baselines"`
	Labels         []string       `json:"labels"`
}

// ZoneBaseline is an entry of the zone whitelist.
type ZoneBaseline struct {
	Zone     string   `json:"zone"`
	Baseline Baseline `json:"baseline"`
}

// Table is how full a fixed-size table is.
type Table struct {
	Name     string `json:"name"`
	Entries  int    `json:"entries"`
	Capacity int    `json:"capacity"`
}

// Explanation is the answer at ExplainPath.
type Explanation struct {
	Name   string     `json:"name"`
	Type   string     `json:"type"`
	Client netip.Addr `json:"client,omitzero"`
	Blocks []Verdict  `json:"blocks"` // those that could get the query
}

// Refusal is the last time that this replica is known to have blocked a name.
type Refusal struct {
	Time   time.Time  `json:"time"`
	Client netip.Addr `json:"client,omitzero"`
}

// Verdict is what one block would do with a query.
type Verdict struct {
	Identity
	Verdict    string    `json:"verdict"` // Verdict and Reason are as in the metrics
	Reason     string    `json:"reason"`
	Answer     string    `json:"answer"` // the action that a blocked query gets
	Area       string    `json:"area"`
	Signature  string    `json:"signature"`
	BlockedFor string    `json:"blocked_for"` // of the signature
	Cohort     string    `json:"cohort"`      // the one that has credit for the name
	Suspects   []Suspect `json:"suspects"`
	Orders     []Order   `json:"orders"` // that the query would meet
	// These two are for a question that names no client.
	DependsOnClient bool         `json:"depends_on_client"`
	RefusedFor      []netip.Addr `json:"refused_for"`
	LastRefusal     *Refusal     `json:"last_refusal,omitzero"`

	// The rest is for people, and its wording may change.
	Outcome string   `json:"outcome"`
	Why     string   `json:"why"`
	Advice  []string `json:"advice"`
}
