// Package reply chooses and makes up the reply to a blocked query.
// docs/answers.md gives the rules.
package reply

import (
	"slices"

	"github.com/coredns-watertight/watertight/internal/config"

	"github.com/miekg/dns"
)

const udpSize = 1232

// message holds a reply and all that it points to in one allocation.
type message struct {
	dns.Msg
	question [1]dns.Question
	extra    [1]dns.RR
	opt      dns.OPT
	options  [2]dns.EDNS0
	blocked  dns.EDNS0_EDE
}

// To returns the reply to r for any action but Drop and Observe. NXDomain needs a denial.
// The blocked zone, if there is one, is the text of a refusal's extended error.
func To(r *dns.Msg, action config.Action, denial *Denial, blockedZone string) *dns.Msg {
	m := new(message)
	m.question[0] = r.Question[0]
	m.Question = m.question[:]
	m.Id, m.Response, m.RecursionDesired, m.CheckingDisabled = r.Id, true, r.RecursionDesired, r.CheckingDisabled
	switch action {
	case config.NXDomain:
		m.Rcode, m.Authoritative, m.RecursionAvailable = dns.RcodeNameError, denial.authoritative, denial.recursive
		if denial.soa.Hdr.Name != "" {
			m.Ns = []dns.RR{new(denial.soa)} // a copy, since writers may change a record
		}
	case config.ServFail:
		m.Rcode = dns.RcodeServerFailure
	case config.Truncate:
		m.Truncated, m.RecursionAvailable = true, r.RecursionDesired
	default:
		m.Rcode = dns.RcodeRefused
	}
	if asked := OPT(r); asked != nil {
		m.opt.Hdr.Name, m.opt.Hdr.Rrtype, m.opt.Hdr.Class = ".", dns.TypeOPT, udpSize
		m.opt.SetDo(asked.Do())
		m.extra[0], m.Extra, m.opt.Option = &m.opt, m.extra[:], m.options[:0]
		// On another reply, a filter downstream would take the code for a lasting block.
		if m.Rcode == dns.RcodeRefused {
			m.blocked = dns.EDNS0_EDE{InfoCode: dns.ExtendedErrorCodeBlocked, ExtraText: blockedZone}
			m.opt.Option = append(m.opt.Option, &m.blocked)
		}
		for _, option := range asked.Option {
			if cookie, ok := option.(*dns.EDNS0_COOKIE); ok && IsWholeCookie(len(cookie.Cookie)/2) { // in hexadecimal
				m.opt.Option = append(m.opt.Option, cookie)
				break
			}
		}
	}
	return &m.Msg
}

// IsWholeCookie reports whether a DNS cookie of so many bytes has a server's part (RFC 7873, section 4).
// A made-up reply echoes the first such: its client has had cookies from the upstream through this
// server, and BIND would take a reply without one for a forgery, and ask again over TCP.
func IsWholeCookie(bytes int) bool { return bytes >= 16 && bytes <= 40 }

// OPT is r.IsEdns0, without a call for each record.
func OPT(r *dns.Msg) *dns.OPT {
	for _, rr := range slices.Backward(r.Extra) {
		if opt, ok := rr.(*dns.OPT); ok {
			return opt
		}
	}
	return nil
}
