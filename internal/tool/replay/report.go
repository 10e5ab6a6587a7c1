package replay

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/tool/input"
)

// maxRows bounds the lists of names and of signatures.
const maxRows = 1000

// Report is what a replay found. Its JSON form is documented in docs/json.md.
type Report struct {
	Finding
	Incidents []incident.Record `json:"incidents"`
	Totals
	Start            time.Time       `json:"start,omitzero"`
	End              time.Time       `json:"end,omitzero"`
	ResolvedNames    []Name          `json:"resolved_names"`
	Signatures       []*Signature    `json:"signatures"`
	ClientSignatures []*Signature    `json:"client_signatures"`
	SlowedClients    []*SlowedClient `json:"slowed_clients"`
	Suspects         []*Suspect      `json:"suspects"`
	// Surges might be signatures, but rest on queries whose answers were not recorded.
	Surges  []*Signature `json:"surges"`
	Zones   []*Zone      `json:"zones"`
	Allow   []Suggestion `json:"allow"`
	Search  []Suggestion `json:"search"`
	LeftOut LeftOut      `json:"left_out"`
	Files   []File       `json:"files"`
	Notes   []string     `json:"notes"`

	floods   []*Signature
	timeline timeline
}

// Totals are counts of queries.
type Totals struct {
	Queries int64 `json:"queries"`
	Outside int64 `json:"outside"` // not judged: outside the protected zones
	Refused int64 `json:"refused"`
	// Of the refused, by their recorded outcome. The rest failed.
	RefusedResolved int64 `json:"refused_resolved"`
	RefusedEmpty    int64 `json:"refused_empty"`
	RefusedUnknown  int64 `json:"refused_unknown"`
	// Searched is those of the refused that lie under a search suffix, and get a made-up NXDOMAIN.
	Searched int64 `json:"searched"`
	// Slowed is those of the refused that a ration thinned out.
	Slowed int64 `json:"slowed"`
	// Undecided queries came under a surge, and are not among the refused.
	Undecided int64 `json:"undecided"`

	real int64 // of the refused: they resolved, or got an empty answer that was not the flood's
}

// Name is a name that exists and would have been refused, at least so many times.
type Name struct {
	Name      string `json:"name"`
	Signature string `json:"signature"`
	Refused   int64  `json:"refused"`
}

// Names is the most distinct new names in one window, with a 95% interval.
type Names struct {
	Estimate float64 `json:"estimate"`
	Low      float64 `json:"low"`
	High     float64 `json:"high"`
}

// Suspect is a zone, a client or the server with unusually many useless names, from
// when it was first seen to be one until it last was.
type Suspect struct {
	Zone   string    `json:"zone,omitempty"`
	Client string    `json:"client,omitempty"` // an address, or an IPv6 /64
	Server bool      `json:"server,omitempty"`
	Cause  string    `json:"cause"`
	Area   string    `json:"area"`
	Start  time.Time `json:"start"`
	End    time.Time `json:"end"`
	Names
	Baseline float64 `json:"baseline"` // new names in a window

	network netip.Prefix // of a client
}

// Key returns the zone, the client or "server".
func (s *Suspect) Key() string { return cmp.Or(s.Zone, s.Client, engine.ServerKey) }

// Counts are the queries that one signature refused, or that a ration refused one client.
type Counts struct {
	Refused         int64 `json:"refused"`
	RefusedResolved int64 `json:"refused_resolved"`

	real, unknown int64
	realNames     []string // the first few
}

// Signature is a suspect that the plugin would have blocked.
type Signature struct {
	Suspect
	Ground string `json:"ground,omitempty"`
	Live   bool   `json:"live"` // when the recording ended; End supposes that the flood ended too
	Counts
	Samples []string          `json:"samples"`
	Clients []incident.Client `json:"clients"`
	Zones   []incident.Zone   `json:"zones,omitempty"` // of a client or the server

	told    incident.Record // by the engine
	decided bool            // it is no surge
}

// SlowedClient is a client that a ration would have thinned out.
type SlowedClient struct {
	Client string    `json:"client"`
	Start  time.Time `json:"start"`
	End    time.Time `json:"end"`
	Counts
}

// Zone is a busy zone, at times when it had no signature.
type Zone struct {
	Zone string `json:"zone"`
	Names
	Failing  float64 `json:"failing"`  // the share of its new names
	Nearness float64 `json:"nearness"` // to being a suspect at the nearest, where 1 is there
}

// Suggestion is a line for the watertight block.
type Suggestion struct {
	Line string `json:"line"`
	Why  string `json:"why"`

	zone string
}

// LeftOut is how many entries, at the least, each list had no room for.
type LeftOut struct {
	Incidents        int `json:"incidents"`
	ResolvedNames    int `json:"resolved_names"`
	Signatures       int `json:"signatures"`
	ClientSignatures int `json:"client_signatures"`
	SlowedClients    int `json:"slowed_clients"`
	Suspects         int `json:"suspects"`
	Surges           int `json:"surges"`
	Zones            int `json:"zones"`
}

// File is what one file held.
type File struct {
	Path        string   `json:"path"`
	Format      string   `json:"format"`
	HasTimes    bool     `json:"has_times"`
	HasCodes    bool     `json:"has_codes"`
	Queries     int64    `json:"queries"`
	Unanswered  int64    `json:"unanswered"`
	Local       int64    `json:"answered_locally"`
	Unreadable  int64    `json:"unreadable"`
	OtherLines  int64    `json:"other_lines"`
	CutOff      bool     `json:"cut_off"`
	Assumptions []string `json:"assumptions"`
	Warnings    []string `json:"warnings"`
}

// IsList reports whether someone wrote the file, which is then no record of traffic.
func (f *File) IsList() bool { return input.Format(f.Format).IsList() }

func (p *player) finish(summaries []input.Summary, rateGiven bool) *Report {
	r := &Report{
		Totals: p.totals, timeline: p.timeline, Incidents: []incident.Record{},
		ResolvedNames: []Name{}, Signatures: []*Signature{}, Surges: []*Signature{}, Zones: []*Zone{}, Allow: []Suggestion{}, Search: []Suggestion{},
		ClientSignatures: []*Signature{}, SlowedClients: []*SlowedClient{}, Suspects: []*Suspect{},
	}
	for _, s := range summaries {
		r.Files = append(r.Files, File{
			Path: s.Path, Format: string(s.Format), HasTimes: s.HasTimes, HasCodes: s.HasCodes, Unreadable: s.Unreadable, CutOff: s.CutOff,
			Assumptions: append([]string{}, s.Assumptions...), Warnings: append([]string{}, s.Warnings...),
			Queries: s.Queries, Unanswered: s.Unanswered, Local: s.Local, OtherLines: s.OtherLines,
		})
	}
	if p.first != 0 {
		r.Start, r.End = p.first.Time(), p.last.Time()
		for _, b := range p.blocks {
			// The silence after the recording is no part of it, so only this sample counts.
			b.beforeTurn(p.last)
			b.beforeTurn = nil
			b.drain()
		}
	}
	p.signatures.list(r, p.last)
	p.harm.list(r)
	p.suspects.list(r)
	p.slowed.list(r)
	p.zones.list(r)
	p.paths.list(r, p.setup)
	suggest(r, p.blocklists)
	r.Notes = p.notes(r)
	p.giveVerdict(r, summaries, rateGiven)
	return r
}

// Floods returns the signatures and the surges, by their starts.
func (r *Report) Floods() []*Signature { return slices.Clone(r.floods) }

// blocked returns the floods that are no surges.
func (r *Report) blocked() []*Signature {
	return slices.DeleteFunc(r.Floods(), func(sig *Signature) bool { return !sig.decided })
}

func (r *Report) hasTimes() bool {
	return slices.ContainsFunc(r.Files, func(f File) bool { return f.HasTimes })
}

// notes says where the replay may differ from a live server.
func (p *player) notes(r *Report) []string {
	notes := append([]string{}, p.setup.notes...)
	note := func(format string, args ...any) { notes = append(notes, fmt.Sprintf(format, args...)) }
	if r.RefusedUnknown > 0 {
		note("the recording has no outcome for %d of the refused queries", r.RefusedUnknown)
	}
	if r.Slowed > 0 {
		note("the recorded upstream went on losing queries; slowing its heaviest clients would have eased that, so a server would refuse fewer")
	}
	if r.Refused > 0 {
		note("the plugin was shown every query; behind a cache it would not see repeats of a cached answer, and would refuse a few fewer")
		note("REFUSED in the recording counts as failed, so real names that the recorded server itself refused are not listed")
	}
	for _, b := range p.blocks {
		if b.cfg.Action == config.Observe {
			note("the Corefile says action observe, under which the refusals would only have been counted")
		}
		if peacetime := b.cfg.Engine.Peacetime; peacetime > 0 && b.saved == nil {
			note("the first %v were peacetime, as the Corefile says, when nothing is refused", peacetime)
		}
		if b.cfg.State != "" && b.saved == nil {
			note("the replay started with nothing learned; -state %s starts it from the server's state", b.cfg.State)
		}
	}
	return slices.Compact(notes)
}
