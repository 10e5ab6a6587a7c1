package input

import (
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/miekg/dns"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/namefile"
	"github.com/coredns-watertight/watertight/internal/outcome"
)

// logFormat is one server's query log.
type logFormat struct {
	format Format
	// parse fills in r but for its time, and returns the text in which to look for that.
	parse func(line string, r *record) (prefix string, v verdict)
	// codesOnly is set if NOERROR is logged alike with and without an answer.
	codesOnly bool
}

var logFormats = []logFormat{
	{CoreDNSLog, parseCoreDNS, true},
	{BINDLog, parseBIND, true},
	{UnboundLog, parseUnbound, true},
	{DnsmasqLog, parseDnsmasq, false},
	{CoreDNSLog, parseCustomCoreDNS, true},
	// Remote 192.0.2.7 wants 'www.example.org|A', do = 0, bufsize = 1232: packetcache MISS
	{PowerDNSLog, layout(" wants '", `^(?P<time>.*?)Remote (?P<client>[^ <]+)\S* wants '(?P<name>.+)\|(?P<type>\w+)'`), false},
	// 1.0 2026-03-04T13:01:23Z Z0EXAMPLE www.example.org A NOERROR UDP FRA6 192.0.2.7 -
	{Route53Log, layout("1.0 ", `\b1\.0 (?P<time>\S+) Z\w+ (?P<name>\S+) (?P<type>\w+) (?P<code>\w+) (?:UDP|TCP) \S+ (?P<client>\S+)`), true},
	// 2026-03-04T13:01:23Z ns1 CLIENT_RESPONSE NOERROR 192.0.2.7 51074 IPv4 UDP 49b www.example.org A 0.0012
	{CollectorLog, layout(" IPv", `^(?P<time>.+) \S+ (?:CLIENT|AUTH)_(?P<direction>QUERY|RESPONSE) (?P<code>\S+) `+
		`(?P<client>\S+) (?P<port>\d+) IPv\d \S+ \d+b (?P<name>\S+) (?P<type>\w+) `), true},
}

// layout makes a parser of an expression whose groups are named as fields are.
// Only a line that holds the hint is put to it.
func layout(hint, expression string) func(string, *record) (string, verdict) {
	pattern := regexp.MustCompile(expression)
	return func(line string, r *record) (string, verdict) {
		if !strings.Contains(line, hint) {
			return "", foreign
		}
		var v values
		for i, text := range pattern.FindStringSubmatch(line) {
			if f, ok := fieldsByName[pattern.SubexpNames()[i]]; ok {
				v.text[f] = text
			}
		}
		if v.text[nameField] == "" {
			return "", foreign
		}
		return v.text[timeField], v.fill(r, DefaultPort)
	}
}

// The setters take a field as a log gives it, and report whether it was valid.

func (r *record) setName(text string) bool {
	if r.name = append(r.name[:0], strings.TrimSuffix(text, ".")...); foldPlainName(r.name) {
		r.name = append(r.name, '.')
		return true
	}
	name, err := dnsname.Canonical(text)
	if err != nil { // a client may send bytes that are no internationalised name
		name, err = dnsname.Canonical(escapeHighBytes(text))
	}
	r.name = append(r.name[:0], name...)
	return err == nil
}

func escapeHighBytes(text string) string {
	var escaped []byte
	for _, c := range []byte(text) {
		if c < utf8.RuneSelf {
			escaped = append(escaped, c)
		} else {
			escaped = fmt.Appendf(escaped, `\%03d`, c)
		}
	}
	return string(escaped)
}

// foldPlainName folds in place a name without its last dot, if it is valid and needs no escape.
func foldPlainName(name []byte) bool {
	label := 0
	for i, c := range name {
		if c == '.' && label > 0 {
			label = 0
		} else if name[i], label = plainByte[c], label+1; name[i] == 0 || label > maxLabel {
			return false
		}
	}
	return label > 0 && len(name) <= maxNameSize-2
}

func (r *record) setType(text string) (ok bool) {
	switch text {
	case "A":
		r.qtype = dns.TypeA
	case "None": // miekg/dns's names for the types 0 and 65535
		r.qtype = dns.TypeNone
	case "Reserved":
		r.qtype = dns.TypeReserved
	default:
		r.qtype, ok = namefile.ParseType(text)
		return ok
	}
	return true
}

// setClass takes what it does not know for IN.
func (r *record) setClass(text string) bool {
	if r.class = dns.ClassINET; text == "IN" || text == "" {
		return true
	}
	text = strings.TrimPrefix(strings.ToUpper(text), "CLASS")
	class, ok := dns.StringToClass[text]
	if !ok {
		class, ok = parseUint16(text)
	}
	if ok {
		r.class = class
	}
	return ok
}

func (r *record) setClient(text string) bool {
	client, err := netip.ParseAddr(text)
	r.client = client.WithZone("").Unmap()
	return err == nil
}

// setEndpoint takes an address, with a port or without.
func (r *record) setEndpoint(text string) bool {
	if r.setClient(strings.Trim(text, "[]")) {
		return true
	}
	at := strings.LastIndexAny(text, ":#")
	return at > 0 && isDigits(text[at+1:]) && r.setClient(strings.Trim(text[:at], "[]"))
}

// codeWords are the other spellings of outcomes, as bareKey leaves them.
var codeWords = map[string]outcome.Outcome{
	"success": outcome.Resolved, "noerr": outcome.Resolved,
	"nodata": outcome.Empty, "formaterror": outcome.Empty, "notimplemented": outcome.Empty, "notimp": outcome.Empty,
	"nameerror": outcome.Absent, "nosuchname": outcome.Absent, "nosuchdomain": outcome.Absent, "nonexistentdomain": outcome.Absent,
	"serverfailure": outcome.Failed, "serverfail": outcome.Failed, "queryrefused": outcome.Failed,
	"timeout": outcome.Lost,
}

// setCode takes NOERROR for an answer.
func (r *record) setCode(text string) bool {
	rcode, ok := dns.StringToRcode[text]
	if !ok {
		text, _, _ = strings.Cut(text, "(") // as in "No such name (3)"
		word := strings.TrimPrefix(strings.TrimPrefix(bareKey(text), "dns"), "rcode")
		if r.Outcome, ok = codeWords[word]; ok {
			return true
		}
		if rcode, ok = dns.StringToRcode[strings.ToUpper(word)]; !ok {
			number, numeric := parseUint16(strings.TrimPrefix(strings.TrimSpace(text), "RCODE"))
			rcode, ok = int(number), numeric && number < 1<<12
		}
	}
	if ok {
		r.Outcome = outcome.Classify(rcode, 1, false)
	}
	return ok
}

// parseUint16 also takes hex, as tshark writes an ID, and 3.0, as a column with gaps is exported.
func parseUint16(text string) (uint16, bool) {
	if text == "" || !isDigit(text[0]) {
		return 0, false
	}
	base := 10
	if digits, hex := strings.CutPrefix(text, "0x"); hex {
		text, base = digits, 16
	} else if whole, fraction, found := strings.Cut(text, "."); found && strings.Trim(fraction, "0") == "" {
		text = whole
	}
	n, err := strconv.ParseUint(text, base, 16)
	return uint16(n), err == nil
}

func isDigits(text string) bool {
	for i := range len(text) {
		if !isDigit(text[i]) {
			return false
		}
	}
	return text != ""
}

// cutWord returns the first word of text, and what follows the blank after it.
func cutWord(text string) (word, rest string) {
	for text != "" && (text[0] == ' ' || text[0] == '\t') {
		text = text[1:]
	}
	for i := range len(text) {
		if text[i] == ' ' || text[i] == '\t' {
			return text[:i], text[i+1:]
		}
	}
	return text, ""
}

// cutLast is strings.Cut at the last sep. Without one, all of text is after.
func cutLast(text, sep string) (before, after string) {
	at := strings.LastIndex(text, sep)
	if at < 0 {
		return "", text
	}
	return text[:at], text[at+len(sep):]
}
