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
	return Report{Time: timeOf(now), Version: version.String(), Blocks: each(blocks, func(b Block) BlockReport { return b.report(now) })}
}

// Identity returns what tells the block from others.
func (b Block) Identity() Identity {
	return Identity{Keys: each(b.Keys, dnsname.Printable), View: dnsname.Printable(b.View), Action: string(b.Config.Action)}
}

func (b Block) report(now time.Time) BlockReport {
	settings, stats := b.Engine.Config(), b.Engine.Stats()
	all, alone := b.allFigures(now)
	live := addUp(all, func(f figures) []figure { return f.Signatures })
	recent := slices.DeleteFunc(slices.Clone(live), func(s Signature) bool { return s.End.IsZero() })
	live = slices.DeleteFunc(live, func(s Signature) bool { return !s.End.IsZero() })
	suspects := each(addUp(all, func(f figures) []figure { return f.Suspects }), func(s Signature) Suspect { return s.Suspect })
	suspects = slices.DeleteFunc(suspects, func(s Suspect) bool { // on a replica that has yet to hear
		return slices.ContainsFunc(live, func(sig Signature) bool { return sig.Key() == s.Key() })
	})
	slices.SortStableFunc(live, func(a, b Signature) int { return cmp.Compare(b.Names.Estimate, a.Names.Estimate) })
	slices.SortStableFunc(suspects, func(a, b Suspect) int { return cmp.Compare(b.Names.Estimate, a.Names.Estimate) })
	slices.SortStableFunc(recent, func(a, b Signature) int { return b.End.Compare(a.End) })
	link := FleetOf(b.Fleet)
	if link != nil {
		if link.Totals = alone == nil; link.Connected && alone != nil {
			link.Error = dnsname.Printable(alone.Error())
		}
	}
	return BlockReport{
		Identity:            b.Identity(),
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
		Signatures:          ofKind(incident.OnZone, live),
		Recent:              ofKind(incident.OnZone, recent),
		ClientSignatures:    ofKind(incident.OnClient, live),
		RecentClients:       ofKind(incident.OnClient, recent),
		ServerSignatures:    ofKind(incident.OnServer, live),
		RecentServer:        ofKind(incident.OnServer, recent),
		Suspects:            suspects,
		Orders:              b.orders(all, now),
		Slowed:              each(b.Engine.Slowed(), b.slowedOf),
		Heaviest:            b.heaviest(append(each(live, func(s Signature) Suspect { return s.Suspect }), suspects...)),
		Learned:             learnedOf(b.Engine.Learned(), stats.Preloaded),
		Tables:              each(stats.Tables, func(u engine.Usage) Table { return Table{u.Table, u.Used, u.Capacity} }),
		Lanes:               b.lanes(),
		Leaks:               b.leaks(),
		Fleet:               link,
	}
}

func ofKind(kind incident.Kind, all []Signature) []Signature {
	return slices.DeleteFunc(append([]Signature{}, all...), func(s Signature) bool {
		return s.Server != (kind == incident.OnServer) || (s.Zone != "") != (kind == incident.OnZone)
	})
}

// heaviest is read a moment after the other lists, but a zone is to have one count in all of them.
func (b Block) heaviest(others []Suspect) []Load {
	span := b.Engine.WindowSpan()
	return each(b.Engine.Heaviest(listed), func(l engine.Load) Load {
		load := Load{
			Zone: l.Zone, Names: countOf(l.Names), NamesRate: perSecond(l.Names.Estimate, span), Failing: countOf(l.Failing),
			Baseline: baselineOf(l.Baseline), Nearness: thousandths(l.Nearness),
		}
		if i := slices.IndexFunc(others, func(s Suspect) bool { return s.Zone == l.Zone }); i >= 0 {
			load.Names, load.NamesRate = others[i].Names, others[i].NamesRate
			load.Failing = countOf(tally.Count(load.Names).Part(l.Failing.Estimate / max(1, l.Names.Estimate)))
		}
		return load
	})
}

// FleetOf describes a link, which may be nil.
func FleetOf(link *fleet.Link) *Fleet {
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
		Clients: each(s.Clients, func(c engine.ClientShare) Client {
			return Client{c.Client, thousandths(c.Share), dnsname.Printable(c.Pod.Namespace), dnsname.Printable(c.Pod.Name)}
		}),
		Zones: each(s.Zones, func(z engine.ZoneShare) Zone { return Zone{z.Zone, thousandths(z.Share)} }),
	}
	if s.Client.IsValid() {
		suspect.Client = s.Key()
	}
	return suspect
}

func (b Block) slowedOf(c engine.SlowedClient) Slowed {
	slowed := Slowed{Client: c.Key(), Demand: math.Round(c.Demand), Passed: math.Round(c.Passed)}
	if podOf := b.Engine.Config().PodOf; podOf != nil {
		pod := podOf(c.Client)
		slowed.Namespace, slowed.Pod = dnsname.Printable(pod.Namespace), dnsname.Printable(pod.Name)
	}
	return slowed
}

func signatureOf(s engine.Signature) Signature {
	return Signature{
		Suspect: suspectOf(s.Suspect), BlockedFor: string(s.Ground), Start: timeOf(s.Start), End: timeOf(s.End), Blocked: s.Refused,
		Ration: math.Round(s.Ration), Rate: math.Round(s.Rate), PeakRate: math.Round(s.PeakRate), Real: realOf(s.Real), Replicas: 1,
	}
}

func realOf(r incident.RealNames) RealNames {
	r.Names = each(r.Names, dnsname.Printable)
	return RealNames(r)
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
