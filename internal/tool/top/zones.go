package top

import (
	"context"
	"slices"
	"strings"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/tool/input"
	"github.com/coredns-watertight/watertight/sketch"

	"github.com/miekg/dns"
	"golang.org/x/net/publicsuffix"
)

const (
	maxLevels = 5 // zones that a name is counted under, from its registered domain down

	// A zone gives way to a narrower one that has this share of its weight.
	dominantShare = 0.8
)

// Zones returns the n zones, and the n clients, of a recording with the most distinct names. If labels
// is not 0, a name's zone is its last so many labels. Otherwise it is the
// registered domain, or a narrower zone that holds most of that one's names.
func Zones(ctx context.Context, paths []string, opts input.Options, size Size, labels, n int) (*Ranking, error) {
	counts, err := size.newSketch()
	if err != nil {
		return nil, err
	}
	// Each name is counted under several zones and one client, so the clients need less room.
	clients, err := Size{max(size.Keys/4, min(size.Keys, n)), size.Buckets, size.Rho}.newSketch()
	if err != nil {
		return nil, err
	}
	var address []byte
	r := newRanking(size, "zone", "names", "queries")
	opts.Rate = input.DefaultRate // times play no part, so one that cannot be read is no error
	summaries, err := input.Read(ctx, paths, opts, func(e *input.Event) {
		if e.Kind != input.Query || e.Opcode != dns.OpcodeQuery {
			return
		}
		if r.Records++; e.Client.IsValid() {
			address = e.Client.AppendTo(address[:0])
			clients.Add(string(address), e.Name)
		}
		if labels > 0 {
			counts.Add(lastLabels(e.Name, labels), e.Name)
			return
		}
		zone := registeredDomain(e.Name)
		for range maxLevels {
			counts.Add(zone, e.Name)
			if zone = dnsname.Toward(e.Name, zone); len(zone) == len(e.Name) {
				break
			}
		}
	})
	if err != nil {
		return nil, err
	}
	for _, s := range summaries { // their assumptions are about times and answers, which play no part here
		for _, warning := range s.Warnings {
			r.Warnings = append(r.Warnings, s.Path+": "+warning)
		}
	}
	estimates := counts.Top(counts.Len())
	if labels == 0 {
		estimates = narrowest(estimates)
	}
	r.Keys, r.LeftOut = list(estimates, n)
	r.Clients, r.ClientsLeftOut = list(clients.Top(clients.Len()), n)
	return r, nil
}

func lastLabels(name string, labels int) string {
	suffix := dnsname.Root
	for ; labels > 0 && len(suffix) < len(name); labels-- {
		suffix = dnsname.Toward(name, suffix)
	}
	return suffix
}

// registeredDomain goes by ICANN's suffixes alone. The private ones, such as a
// CDN's, are just the zones that have many names.
func registeredDomain(name string) string {
	suffix, icann := publicsuffix.PublicSuffix(strings.TrimSuffix(name, "."))
	for !icann && strings.Contains(suffix, ".") {
		_, wider, _ := strings.Cut(suffix, ".")
		suffix, icann = publicsuffix.PublicSuffix(wider)
	}
	return lastLabels(name, strings.Count(suffix, ".")+2)
}

// narrowest keeps one zone for each registered domain, in the same order.
func narrowest(estimates []sketch.Estimate) []sketch.Estimate {
	heaviest, chosen := make(map[string]float64), make(map[string]string)
	for _, e := range estimates {
		domain := registeredDomain(e.Key)
		heaviest[domain] = max(heaviest[domain], e.Weight)
		if e.Weight >= dominantShare*heaviest[domain] && len(e.Key) > len(chosen[domain]) {
			chosen[domain] = e.Key
		}
	}
	return slices.DeleteFunc(estimates, func(e sketch.Estimate) bool { return chosen[registeredDomain(e.Key)] != e.Key })
}
