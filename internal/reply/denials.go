package reply

import (
	"hash/maphash"
	"slices"
	"sync"
	"time"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/engine"

	"github.com/miekg/dns"
)

const (
	// negativeTTL is short because the name may be real, and is soon admitted.
	negativeTTL = 5
	// lifetime is how long a real denial is copied. Admitted names renew it.
	lifetime = time.Minute
	// patience is how many real responses in a row must deny nothing, before a
	// flood is refused rather than passed on in the hope of a denial.
	patience = 8

	maxSignatures = 1024
	maxZones      = 4  // under one signature
	maxBranches   = 32 // under one signature
)

// Denial is what a made-up NXDOMAIN copies from a real one. It never changes.
type Denial struct {
	soa                      dns.SOA // zero if it had none, as those of dnsmasq
	authoritative, recursive bool
}

// Denials is what the real responses under each signature have shown about
// denying a name there. Its size is bounded, and it outlives a reload. The zero
// value is ready for use.
type Denials struct {
	mu         sync.RWMutex
	signatures map[string]*evidence
}

type evidence struct {
	zones    []zone
	branches []uint64 // hashes of names below which the last new name existed
	undenied int      // responses since the last NXDOMAIN
	expires  engine.Instant
}

type zone struct {
	apex    string
	denial  *Denial // nil if only signed empty answers were seen
	dnssec  dnssec
	expires engine.Instant
}

type dnssec uint8

const (
	untold dnssec = iota // no query with DO has been answered yet
	unsigned
	signed
)

var seed = maphash.MakeSeed()

// deny is Chooser.deny by the evidence. apex is "", or the name's zone by the known files.
func (d *Denials) deny(signature, name, apex string, do bool, now engine.Instant) (config.Action, *Denial) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	e := d.signatures[signature]
	if e == nil || e.expires < now {
		return Pass, nil
	}
	for branch := name; len(e.branches) > 0 && isBelow(branch, signature); branch = dnsname.Parent(branch) {
		if slices.Contains(e.branches, maphash.String(seed, branch)) {
			return config.Refuse, nil
		}
	}
	var nearest zone
	for _, z := range e.zones {
		if z.expires >= now && len(z.apex) > len(nearest.apex) && len(z.apex) >= len(apex) && dnsname.Under(name, z.apex) {
			nearest = z
		}
	}
	switch {
	case do && nearest.dnssec == signed: // a validator would ask again and again after anything but the real denial
		return Pass, nil
	case nearest.denial != nil && (!do || nearest.dnssec == unsigned):
		return config.NXDomain, nearest.denial
	case e.undenied >= patience:
		return config.Refuse, nil
	}
	return Pass, nil
}

func (d *Denials) learn(signature, name string, do bool, m *dns.Msg, now engine.Instant) {
	d.mu.Lock()
	defer d.mu.Unlock()
	e := d.evidenceFor(signature, now)
	// With an answer, the NXDOMAIN and the SOA are about an alias's target.
	denied := m != nil && m.Rcode == dns.RcodeNameError && len(m.Answer) == 0
	if denied {
		e.undenied = 0
		for branch := name; isBelow(branch, signature); branch = dnsname.Parent(branch) {
			hash := maphash.String(seed, branch)
			e.branches = slices.DeleteFunc(e.branches, func(open uint64) bool { return open == hash })
		}
	} else {
		e.undenied = min(e.undenied+1, patience)
	}
	if m == nil || m.Truncated || m.Rcode != dns.RcodeSuccess && m.Rcode != dns.RcodeNameError {
		return
	}
	if len(m.Answer) == 0 {
		e.noteZone(signature, name, do, m, now)
	}
	if branch := branchOf(name, m); !denied && isBelow(branch, signature) {
		if hash := maphash.String(seed, branch); !slices.Contains(e.branches, hash) {
			e.branches = append(e.branches[max(0, len(e.branches)-maxBranches+1):], hash)
		}
	}
}

func (d *Denials) evidenceFor(signature string, now engine.Instant) *evidence {
	if d.signatures == nil {
		d.signatures = make(map[string]*evidence)
	}
	e := d.signatures[signature]
	if e == nil && len(d.signatures) >= maxSignatures {
		stalest := ""
		for other, theirs := range d.signatures {
			if stalest == "" || theirs.expires < d.signatures[stalest].expires {
				stalest = other
			}
		}
		delete(d.signatures, stalest)
	}
	if e == nil || e.expires < now {
		e = new(evidence)
		d.signatures[signature] = e
	}
	e.expires = now.Add(lifetime)
	return e
}

// noteZone takes a negative response. One without its zone's SOA stands for the signature's zone.
func (e *evidence) noteZone(signature, name string, do bool, m *dns.Msg, now engine.Instant) {
	var soa dns.SOA
	apex, state := signature, unsigned
	for _, rr := range m.Ns {
		switch record := rr.(type) {
		case *dns.SOA:
			if owner := dnsname.Fold(record.Hdr.Name); dnsname.Under(name, owner) {
				soa, apex = *record, owner
				soa.Minttl = min(soa.Minttl, negativeTTL)
				soa.Hdr = dns.RR_Header{Name: apex, Rrtype: dns.TypeSOA, Class: dns.ClassINET, Ttl: soa.Minttl}
			}
		case *dns.RRSIG:
			state = signed
		}
	}
	if m.Rcode != dns.RcodeNameError && state != signed || !dnsname.Under(name, apex) {
		return
	}
	z := e.zoneFor(apex, now)
	if do {
		z.dnssec = state
	}
	if m.Rcode == dns.RcodeNameError {
		denial := Denial{soa, m.Authoritative, m.RecursionAvailable}
		if z.denial == nil || *z.denial != denial {
			z.denial = &denial
		}
	}
	z.expires = now.Add(lifetime)
}

func (e *evidence) zoneFor(apex string, now engine.Instant) *zone {
	e.zones = slices.DeleteFunc(e.zones, func(z zone) bool { return z.expires < now })
	deepest := 0
	for i, z := range e.zones {
		if z.apex == apex {
			return &e.zones[i]
		}
		if len(z.apex) > len(e.zones[deepest].apex) {
			deepest = i
		}
	}
	if len(e.zones) == maxZones {
		e.zones = slices.Delete(e.zones, deepest, deepest+1)
	}
	e.zones = append(e.zones, zone{apex: apex})
	return &e.zones[len(e.zones)-1]
}

// branchOf returns the name below which other names may exist as this one does:
// a DNAME's owner, a delegation, or else its parent, which may have a wildcard.
func branchOf(name string, m *dns.Msg) string {
	records := m.Answer
	if len(records) == 0 && !m.Authoritative && !slices.ContainsFunc(m.Ns, isSOA) {
		records = m.Ns
	}
	for _, rr := range records {
		if h := rr.Header(); h.Rrtype == dns.TypeDNAME || h.Rrtype == dns.TypeNS {
			if owner := dnsname.Fold(h.Name); dnsname.Under(name, owner) {
				return owner
			}
		}
	}
	return dnsname.Parent(name)
}

// isBelow reports whether a suffix of a name under a signature is longer than the signature's zone.
func isBelow(suffix, signature string) bool {
	return len(suffix) > max(len(signature), len(dnsname.Root))
}

func isSOA(rr dns.RR) bool { return rr.Header().Rrtype == dns.TypeSOA }
