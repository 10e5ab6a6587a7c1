package status

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/fleet"
	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/tally"
	"github.com/coredns-watertight/watertight/internal/version"
	"github.com/coredns-watertight/watertight/whitelist"
)

// listed is how many of the heaviest zones, the baselines and the labels are shown.
const listed = 20

func report(blocks []Block, now time.Time) Report {
	return Report{Time: timeOf(now), Version: version.String(), Blocks: each(blocks, Block.report)}
}

func (b Block) identity() Identity {
	return Identity{Keys: each(b.Keys, dnsname.Printable), View: dnsname.Printable(b.View), Action: string(b.Config.Action)}
}

func (b Block) report() BlockReport {
	settings, stats := b.Engine.Config(), b.Engine.Stats()
	heaviest, live, recent := b.Engine.Heaviest(listed), b.Engine.Signatures(), b.Engine.Recent()
	suspects := b.Engine.Suspects()
	// The lists are read a moment apart, but a zone is to have one count in all of them.
	for _, load := range heaviest {
		if i := slices.IndexFunc(live, func(s engine.Signature) bool { return s.Zone == load.Zone }); i >= 0 {
			live[i].Names = load.Names
		}
		if i := slices.IndexFunc(suspects, func(s engine.Suspect) bool { return s.Zone == load.Zone }); i >= 0 {
			suspects[i].Names = load.Names
		}
	}
	return BlockReport{
		Identity:            b.identity(),
		Zones:               each(settings.Zones, dnsname.Printable),
		Threshold:           settings.Threshold,
		WindowSeconds:       settings.Window.Seconds(),
		TolerateRate:        settings.Tolerance.Rate,
		TolerateBurst:       settings.Tolerance.Burst,
		ClientTolerateRate:  settings.ClientTolerance.Rate,
		ClientTolerateBurst: settings.ClientTolerance.Burst,
		AmbiguousRate:       settings.Ambiguous.Rate,
		AmbiguousBurst:      math.Round(settings.Ambiguous.Burst),
		HoldSeconds:         settings.Hold.Seconds(),
		PeacetimeSeconds:    math.Ceil(stats.Peacetime.Seconds()),
		Signatures:          each(engine.OfKind(incident.OnZone, live), signatureOf),
		Recent:              each(engine.OfKind(incident.OnZone, recent), signatureOf),
		ClientSignatures:    each(engine.OfKind(incident.OnClient, live), signatureOf),
		RecentClients:       each(engine.OfKind(incident.OnClient, recent), signatureOf),
		ServerSignatures:    each(engine.OfKind(incident.OnServer, live), signatureOf),
		RecentServer:        each(engine.OfKind(incident.OnServer, recent), signatureOf),
		Suspects:            each(suspects[:min(engine.MaxSignatures, len(suspects))], suspectOf),
		Slowed:              each(b.Engine.Slowed(), slowedOf),
		Heaviest:            each(heaviest, loadOf),
		Learned:             learnedOf(b.Engine.Learned(), stats.Preloaded),
		Tables:              each(stats.Tables, func(u engine.Usage) Table { return Table{u.Table, u.Used, u.Capacity} }),
		Lanes:               b.lanes(),
		Leaks:               b.leaks(),
		Fleet:               fleetOf(b.Fleet),
	}
}

func fleetOf(link *fleet.Link) *Fleet {
	if link == nil {
		return nil
	}
	s := link.Status()
	return &Fleet{
		Name: s.Name, Connected: s.Connected, Replicas: s.Replicas,
		Incompatible: each(s.Incompatible, dnsname.Printable), Error: dnsname.Printable(s.Error),
	}
}

func suspectOf(s engine.Suspect) Suspect {
	suspect := Suspect{
		Zone: s.Zone, Server: s.IsServer(), Area: s.Area.String(), Cause: string(s.Cause), Names: countOf(s.Names), Baseline: baselineOf(s.Baseline),
		Samples: each(s.Samples, dnsname.Printable),
		Clients: each(s.Clients, func(c engine.ClientShare) Client { return Client{c.Client, thousandths(c.Share)} }),
		Zones:   each(s.Zones, func(z engine.ZoneShare) Zone { return Zone{z.Zone, thousandths(z.Share)} }),
	}
	if s.Client.IsValid() {
		suspect.Client = s.Key()
	}
	return suspect
}

func slowedOf(c engine.SlowedClient) Slowed {
	return Slowed{Client: c.Key(), Demand: math.Round(c.Demand), Share: math.Round(c.Share)}
}

func signatureOf(s engine.Signature) Signature {
	return Signature{
		Suspect: suspectOf(s.Suspect), BlockedFor: string(s.Ground), Start: timeOf(s.Start), End: timeOf(s.End), Blocked: s.Refused,
		Ration: math.Round(s.Ration),
	}
}

func loadOf(l engine.Load) Load {
	return Load{Zone: l.Zone, Names: countOf(l.Names), Failing: countOf(l.Failing), Baseline: baselineOf(l.Baseline), Nearness: thousandths(l.Nearness)}
}

func learnedOf(l *engine.Learned, preloaded int) Learned {
	baselines, labels := l.Zones.All(), l.Labels.Counts()
	maps.DeleteFunc(labels, func(label string, _ uint64) bool { return !l.Labels.Has(label) })
	return Learned{
		KnownNames:     l.Names.Len(),
		PreloadedNames: preloaded,
		Baselines: each(largest(baselines, whitelist.Baseline.Total), func(zone string) ZoneBaseline {
			return ZoneBaseline{dnsname.Printable(zone), baselineOf(baselines[zone])}
		}),
		Labels: each(largest(labels, func(count uint64) float64 { return float64(count) }), dnsname.Printable),
	}
}

// largest returns the keys of the largest values, largest first.
func largest[V any](m map[string]V, size func(V) float64) []string {
	keys := slices.SortedFunc(maps.Keys(m), func(a, b string) int {
		return cmp.Or(cmp.Compare(size(m[b]), size(m[a])), cmp.Compare(a, b))
	})
	return keys[:min(listed, len(keys))]
}

func countOf(c tally.Count) Count {
	return Count{Estimate: math.Round(c.Estimate), Low: math.Round(c.Low), High: math.Round(c.High)}
}

func baselineOf(b whitelist.Baseline) Baseline {
	return Baseline{Resolving: thousandths(b.Resolving), Failing: thousandths(b.Failing)}
}

func thousandths(x float64) float64 { return math.Round(x*1000) / 1000 }

// timeOf keeps whole seconds, which is all that jq's fromdate reads.
func timeOf(t time.Time) time.Time { return t.UTC().Truncate(time.Second) }

// each converts a list. The result is never nil, so its JSON is never null.
func each[A, B any](list []A, convert func(A) B) []B {
	converted := make([]B, len(list))
	for i, item := range list {
		converted[i] = convert(item)
	}
	return converted
}
