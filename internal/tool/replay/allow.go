package replay

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/sketch"
)

// An allowed zone has no protection at all, so a suggestion needs evidence that a
// flood would not leave. Failing names are not enough, nor are names that resolve.
const (
	minLookups       = 100
	minRegularsShare = 0.9 // of a blocklist's refused lookups, from its top ten clients
)

// blocklists finds the zones that are asked for reversed addresses (RFC 5782).
type blocklists struct{ *sketch.SpaceSaving[string] }

const maxBlocklists = 64

func newBlocklists() blocklists { return blocklists{sketch.NewSpaceSaving[string](maxBlocklists)} }

func (b blocklists) note(name string) {
	if zone := blocklistOf(name); zone != "" {
		b.Add(zone, 1)
	}
}

func (b blocklists) has(zone string) bool {
	return slices.ContainsFunc(b.Top(maxBlocklists), func(c sketch.Counted[string]) bool {
		return c.Key == zone && c.Count-c.Error >= minLookups
	})
}

// blocklistOf returns what follows the IPv4 address that a name starts with, or "".
func blocklistOf(name string) string {
	end := 0
	for dots := 0; dots < 4; end++ {
		switch {
		case end == len(name):
			return ""
		case name[end] == '.':
			dots++
		case name[end] < '0' || name[end] > '9':
			return ""
		}
	}
	if _, err := netip.ParseAddr(name[:end-1]); err != nil || engine.IsReverse(name) {
		return ""
	}
	return name[end:]
}

// blockedBlocklist returns the blocklist whose ordinary use raised a signature, or "".
func blockedBlocklist(sig *Signature) string {
	if sig.Cause != string(detect.Failing) || len(sig.Samples) == 0 {
		return ""
	}
	zone, regulars := blocklistOf(sig.Samples[0]), 0.0
	for _, c := range sig.Clients {
		regulars += c.Share
	}
	if regulars < minRegularsShare || slices.ContainsFunc(sig.Samples, func(name string) bool { return blocklistOf(name) != zone }) {
		return ""
	}
	return zone
}

// suggest adds the allow lines to a report that has its signatures and zones.
func suggest(r *Report, lists blocklists) {
	if r.LeftOut.Signatures+r.LeftOut.Surges > 0 {
		return // any zone may have been a victim
	}
	var victims, allowed []string
	for _, sig := range r.floods {
		if blockedBlocklist(sig) == "" {
			victims = append(victims, sig.Zone)
		}
	}
	for _, search := range r.Search {
		allowed = append(allowed, search.zone) // that line is the better one
	}
	add := func(zone, why string) {
		touches := func(other string) bool { return related(zone, other) }
		if isPlain(zone) && !slices.ContainsFunc(victims, touches) && !slices.ContainsFunc(allowed, touches) {
			allowed = append(allowed, zone)
			r.Allow = append(r.Allow, Suggestion{Line: "allow zone " + strings.TrimSuffix(zone, "."), Why: why})
		}
	}
	for _, sig := range r.Signatures {
		if zone := blockedBlocklist(sig); zone != "" && lists.has(zone) {
			add(zone, "a blocklist with few hits: a few clients ask it for reversed addresses")
		}
	}
}

// isPlain reports whether a zone is below a top-level domain and is safe to paste
// into a Corefile, where a sender's quote, brace or $ would be syntax.
func isPlain(zone string) bool {
	return dnsname.Parent(zone) != dnsname.Root && strings.Trim(zone, "0123456789.") != "" &&
		strings.Trim(zone, "abcdefghijklmnopqrstuvwxyz0123456789-_.") == ""
}
