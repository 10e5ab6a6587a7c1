package engine

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/internal/admit"
	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/order"
	"github.com/coredns-watertight/watertight/internal/tally"
	"github.com/coredns-watertight/watertight/sketch"
	"github.com/coredns-watertight/watertight/whitelist"
)

// Subject is a key. The server has neither a Zone nor a Client.
type Subject struct {
	Zone   string
	Client netip.Prefix // an address, or an IPv6 /64
	Area   Area
}

func (s *settings) subject(k *key) Subject {
	subject := Subject{Client: k.network, Area: s.areaOf(k)}
	if k.sort == zoneKey {
		subject.Zone = dnsname.Printable(k.name)
	}
	return subject
}

// IsServer reports whether the key is the whole server.
func (s Subject) IsServer() bool { return s.Kind() == incident.OnServer }

// Kind says what the key stands for.
func (s Subject) Kind() incident.Kind {
	switch {
	case s.Zone != "":
		return incident.OnZone
	case s.Client.IsValid():
		return incident.OnClient
	}
	return incident.OnServer
}

// Key returns the key as text, as [Decision.Signature] does.
func (s Subject) Key() string {
	if s.Client.IsValid() {
		return order.NetworkText(s.Client)
	}
	return cmp.Or(s.Zone, ServerKey)
}

// OfKind returns the suspects or signatures of one kind, in their order.
func OfKind[T interface{ Kind() incident.Kind }](kind incident.Kind, all []T) []T {
	return slices.DeleteFunc(slices.Clone(all), func(one T) bool { return one.Kind() != kind })
}

// Suspect describes a key with unusually many useless names.
type Suspect struct {
	Subject
	Cause detect.Cause
	// Names is the distinct useless and refused names in the window. For a signature that has ended it is the highest count.
	Names    tally.Count
	Baseline whitelist.Baseline
	Samples  []string
	Clients  []ClientShare
	Zones    []ZoneShare // of a client or the server
}

// Signature describes a key that is being blocked, or was.
type Signature struct {
	Suspect
	Ground         detect.Ground
	Start, End     time.Time // End is zero while it is live
	Interrupted    bool      // for the caller to set, if it stops before the signature ends
	Refused        uint64
	Rate, PeakRate float64 // of refusals, a second
	Ration         float64 // the new names a second that it is held to, or 0
	Real           incident.RealNames
}

// Key returns "" for the zero Signature.
func (s Signature) Key() string {
	if s.Ground == detect.NoGround {
		return ""
	}
	return s.Subject.Key()
}

// describe returns a signature's present figures. The caller holds signatures.mu.
func (e *Engine) describe(s *settings, sig *signature) Signature {
	d := Signature{
		Suspect: Suspect{Subject: s.subject(sig.key), Cause: sig.cause, Names: sig.latest, Baseline: sig.baseline},
		Ground:  sig.ground, Start: e.clock.time(sig.started), Refused: sig.refused.Sum(), Rate: sig.rate, PeakRate: sig.peakRate, Real: sig.cost.describe(s.Observe),
	}
	if ration := sig.ration.Load(); ration != nil {
		d.Ration = ration.Limit()
	}
	sig.key.culprits.Load().describe(&d.Suspect)
	return d
}

// Record returns the signature as the record of an incident.
func (s Signature) Record() incident.Record {
	r := incident.Record{
		Key: s.Key(), Kind: s.Kind(), Cause: string(s.Cause), BlockedFor: string(s.Ground), Start: s.Start, End: s.End, Interrupted: s.Interrupted,
		PeakRate: s.PeakRate, Refused: s.Refused, Real: s.Real, Samples: s.Samples,
	}
	for _, c := range s.Clients {
		r.Clients = append(r.Clients, incident.Client{Address: c.Client, Share: c.Share, Namespace: c.Pod.Namespace, Pod: c.Pod.Name})
	}
	for _, z := range s.Zones {
		r.Zones = append(r.Zones, incident.Zone(z))
	}
	return r
}

// Signatures returns the live signatures, largest first.
func (e *Engine) Signatures() []Signature {
	e.signatures.mu.Lock()
	defer e.signatures.mu.Unlock()
	var live []Signature
	for _, sig := range e.signatures.live {
		live = append(live, e.describe(e.settings.Load(), sig))
	}
	slices.SortStableFunc(live, func(a, b Signature) int { return cmp.Compare(b.Names.Estimate, a.Names.Estimate) })
	return live
}

// MinimaOf returns a live signature's distinct names in the window, in the form that merges with other replicas'.
func (e *Engine) MinimaOf(of Subject) sketch.Minima {
	if of.Client.IsValid() {
		return e.settings.Load().sampleOf(clientKey).Minima(e.hashOf(of.Client))
	}
	if of.IsServer() {
		return e.settings.Load().sampleOf(serverKey).Minima(e.server.hash)
	}
	return e.settings.Load().sampleOf(zoneKey).Minima(e.secret.Hash(of.Zone))
}

// WindowSpan returns the time that the window's counts cover: half a window to a whole one.
func (e *Engine) WindowSpan() time.Duration {
	e.ticking.Lock()
	defer e.ticking.Unlock()
	ticked := e.clock.ticked.Load()
	return max(time.Second/2, min(ticked-startTime, e.settings.Load().Window/2+ticked-e.schedule.turned))
}

// Recent returns the last 64 signatures that ended, latest first.
func (e *Engine) Recent() []Signature {
	e.signatures.mu.Lock()
	defer e.signatures.mu.Unlock()
	recent := slices.Clone(e.signatures.recent)
	slices.Reverse(recent)
	return recent
}

// Suspects returns the suspects that are not blocked, largest first. A key is left out if a narrower one has most of its names.
func (e *Engine) Suspects() []Suspect {
	s := e.settings.Load()
	var all []Suspect
	for k := range e.everyKey() {
		if suspect := e.suspect(s, k); suspect.Cause != detect.None {
			all = append(all, suspect)
		}
	}
	slices.SortStableFunc(all, func(a, b Suspect) int { return cmp.Compare(b.Names.Estimate, a.Names.Estimate) })
	return slices.DeleteFunc(slices.Clone(all), func(wide Suspect) bool { return slices.ContainsFunc(all, wide.isMostly) })
}

func (wide Suspect) isMostly(narrow Suspect) bool {
	const most = 0.7
	switch {
	case wide.Zone != "":
		return len(narrow.Zone) > len(wide.Zone) && dnsname.Under(narrow.Zone, wide.Zone) && narrow.Names.Estimate > most*wide.Names.Estimate
	case narrow.Zone != "":
		return len(wide.Zones) > 0 && wide.Zones[0].Share > most && wide.Zones[0].Zone == narrow.Zone
	}
	return narrow.Client.IsValid() && (wide.IsServer() || wide.Client != narrow.Client && wide.Client.Contains(narrow.Client.Addr())) &&
		narrow.Names.Estimate > most*wide.Names.Estimate
}

// suspect has no Cause for a key that is calm, blocked or nil.
func (e *Engine) suspect(s *settings, k *key) Suspect {
	if k == nil || k.blocked() != nil || !s.mayBlock(k) {
		return Suspect{}
	}
	meter := k.meterAt(s, 0)
	if meter.Nearness(&s.rules[k.sort]) < 1 {
		return Suspect{}
	}
	suspect := Suspect{Subject: s.subject(k), Cause: meter.Cause(), Names: s.namesOf(k, &meter), Baseline: meter.Baseline}
	k.culprits.Load().describe(&suspect)
	return suspect
}

func (s *settings) namesOf(k *key, meter *detect.Meter) tally.Count {
	names := s.sampleOf(k.sort).Window(k.hash)
	if meter.Heard() > 0 {
		return names.AtLeast(meter.Window().Total())
	}
	return names
}

// SlowedClient is a client whose new names a ration thins out.
type SlowedClient admit.Slowed

// Key returns the client as text.
func (c SlowedClient) Key() string { return c.Client.String() }

// Slowed returns the clients that are being slowed, heaviest first. Those that have no record are not told apart.
func (e *Engine) Slowed() (slowed []SlowedClient) {
	e.signatures.mu.Lock()
	defer e.signatures.mu.Unlock()
	for _, sig := range e.signatures.live {
		if ration := sig.ration.Load(); ration != nil {
			for _, c := range ration.Slowed(e.clock.ticked.Load()) {
				slowed = append(slowed, SlowedClient(c))
			}
		}
	}
	slices.SortStableFunc(slowed, func(a, b SlowedClient) int { return cmp.Compare(b.Demand, a.Demand) })
	seen := make(map[netip.Addr]bool) // under an earlier ration
	return slices.DeleteFunc(slowed, func(c SlowedClient) bool {
		again := seen[c.Client]
		seen[c.Client] = true
		return again
	})
}
