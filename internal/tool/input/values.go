package input

import (
	"encoding/base64"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"
	"github.com/zeebo/xxh3"

	"github.com/coredns-watertight/watertight/internal/outcome"
)

// cell is one value of a structured record.
type cell struct {
	*key
	text string
}

// values is what a structured record says, whatever its syntax.
type values struct {
	text  [fieldCount]string
	keys  [fieldCount]*key // also of the fields that are there but empty
	ranks [fieldCount]int

	vagueName    bool
	oddName      cell // under a vague key, and unlike a name
	oddCode      bool // a vague key holds something that is no response code
	oddDirection string
	rival        *key     // another that could as well be the name's
	data, types  []string // of the answer's records
}

// gather takes each field from the best of the cells that could hold it.
func (v *values) gather(cells []cell) {
	*v = values{data: v.data[:0], types: v.types[:0]}
	oddRank := 0
	for _, c := range cells {
		for _, m := range c.meanings {
			f, empty := m.field, isUnset(c.text) || (m.field == codeField || m.field == answerField) && isNull(c.text)
			switch {
			case m.vague && empty:
			case m.vague && !fits(f, c.text):
				if f == directionField && strings.EqualFold(c.path, "direction") {
					v.oddDirection = c.text
				}
				if v.oddCode = v.oddCode || f == codeField; f == nameField && (v.oddName.key == nil || m.rank < oddRank) {
					v.oddName, oddRank = c, m.rank
				}
			case empty:
				if v.keys[f] == nil {
					v.keys[f] = c.key
				}
			case f == answerTypeField:
				v.types = append(v.types, c.text)
			case v.ranks[f] == 0 || m.rank < v.ranks[f]:
				switch f {
				case nameField:
					v.vagueName, v.rival = m.vague, v.keys[f]
				case answerField:
					v.data = append(v.data[:0], c.text)
				}
				v.text[f], v.keys[f], v.ranks[f] = c.text, c.key, m.rank
			case f == answerField && m.rank == v.ranks[f]:
				v.data = append(v.data, c.text)
			case f == nameField && c.text != v.text[f] && c.key != v.keys[f]:
				v.rival = c.key
			}
		}
	}
}

// hasMore reports whether anything beside its name makes the record look like a query.
func (v *values) hasMore() bool {
	return v.text[typeField] != "" || v.text[codeField] != "" || v.text[clientField] != ""
}

func isUnset(text string) bool { return text == "" || text == "-" || text == "(empty)" }

// isNull is true of what programs export for no value. As a name it would be one.
func isNull(text string) bool {
	return len(text) <= 4 && slices.Contains([]string{"nan", "null", "none", "na", "n/a"}, strings.ToLower(text))
}

// fits reports whether a value under a vague key looks like the field.
func fits(f field, text string) bool {
	var r record
	switch f {
	case nameField:
		return !strings.ContainsAny(text, " /:@") && (!isDigit(text[len(text)-1]) || !r.setClient(text) && !isDigits(text))
	case timeField:
		return len(text) >= len("1772629283") && strings.ContainsAny(text, "0123456789")
	case clientField, serverField:
		return r.setEndpoint(text)
	case typeField:
		_, numeric := parseUint16(text)
		return numeric || r.setType(text)
	case durationField:
		return strings.HasSuffix(text, "s") && !strings.HasSuffix(text, "ms")
	case codeField:
		return !isDigit(text[0]) && !strings.EqualFold(text, "success") && r.setCode(text) // those may be HTTP's
	default:
		_, ok := direction(text)
		return ok && !isDigit(text[0])
	}
}

// isOfUse reports whether a field that has a value plays any part in the query.
func (v *values) isOfUse(f field) bool {
	var r record
	switch text := v.text[f]; f {
	case clientField, serverField, typeField:
		return fits(f, text)
	case classField:
		return r.setClass(text)
	case codeField:
		return r.setCode(text)
	case answerField:
		return v.text[codeField] != "" || r.setPackedResponse(text)
	case directionField:
		_, ok := direction(text)
		return ok
	case portField:
		_, ok := parseUint16(text)
		return ok
	}
	return true
}

func direction(text string) (_ role, ok bool) {
	switch strings.TrimPrefix(strings.TrimPrefix(strings.ToLower(text), "client_"), "auth_") {
	case "query", "request", "question", "q", "0", "0.0", "false":
		return asked, true
	case "response", "answer", "reply", "r", "1", "1.0", "true":
		return answered, true
	}
	return exchange, false
}

var (
	// otherEvents are Suricata's that repeat a query which it has logged already.
	otherEvents = []string{"alert", "anomaly", "drop", "mdns"}
	// otherPorts are those of NetBIOS, mDNS and LLMNR, which Zeek logs with DNS.
	otherPorts = []string{"137", "5353", "5355"}
)

// fill sets all of r but its time.
func (v *values) fill(r *record, serverPort uint16) verdict {
	text := &v.text
	if slices.Contains(otherEvents, text[eventField]) ||
		slices.Contains(otherPorts, text[serverPortField]) && text[serverPortField] != strconv.Itoa(int(serverPort)) {
		return ignored
	}
	if text[nameField] == "<Root>" { // tshark's word
		text[nameField] = "."
	}
	if !r.setName(text[nameField]) {
		return damaged
	}
	if !r.setType(text[typeField]) {
		r.qtype, _ = parseUint16(text[typeField])
	}
	r.setClass(text[classField])
	opcode, _ := parseUint16(text[opcodeField])
	r.opcode = uint8(opcode & 0xf)

	var directed bool
	if r.role, directed = direction(text[directionField]); !directed && v.keys[packetField] != nil && v.keys[codeField] != nil {
		if r.role = asked; text[codeField] != "" {
			r.role = answered
		}
		directed = true
	}
	v.fillOrigin(r, serverPort, directed)
	if r.role == asked {
		return parsed
	}
	v.fillResult(r)
	return parsed
}

// fillOrigin sets the client, and what ties a response to its query.
func (v *values) fillOrigin(r *record, serverPort uint16, directed bool) {
	from, to, packet := v.text[clientField], v.text[serverField], v.keys[packetField] != nil
	fromPort, _ := parseUint16(v.text[portField])
	toPort, _ := parseUint16(v.text[serverPortField])
	client, port := from, fromPort
	if r.role != asked && toPort != serverPort && (fromPort == serverPort && to != "" || packet && r.role == answered) {
		client, port = to, toPort
	}
	if client != "" {
		r.setEndpoint(client) // a privacy filter may have masked it
	}
	var numbered bool
	r.id, numbered = parseUint16(v.text[idField])
	r.byID = numbered && directed && fromPort != 0
	switch r.port = port; {
	case packet && to == "":
		r.byName, r.port = true, 0
	case to != "" && (fromPort == serverPort) == (toPort == serverPort):
		// A response may be addressed as its packet was, or as its query was: both give this digest.
		r.byName, r.port = true, uint16(xxh3.HashStringSeed(from, uint64(fromPort))+xxh3.HashStringSeed(to, uint64(toPort)))
	}
}

// fillResult leaves the outcome unknown if the code is.
func (v *values) fillResult(r *record) {
	code := v.text[codeField]
	switch {
	case code == "" && r.setPackedResponse(v.text[answerField]):
	case code == "" && (r.role == answered || v.oddCode && v.keys[codeField] == nil):
	case code == "":
		r.role = codeless
	case !r.setCode(code):
	case code == "SERVFAIL" && timedOut(strings.TrimSuffix(v.text[durationField], "s")+"s"):
		r.Outcome = outcome.Lost
	case r.Outcome != outcome.Resolved:
	case v.text[sizeField] == "0": // CoreDNS up to 1.8.4, for a query that got no reply
		r.Outcome = outcome.Lost
	case v.keys[answerField] != nil:
		r.Result = v.answer()
	}
}

// setPackedResponse takes a whole message in base64, as AdGuard Home logs it.
func (r *record) setPackedResponse(text string) bool {
	if text == "" {
		return false
	}
	var response record
	msg, err := base64.StdEncoding.DecodeString(text)
	if err != nil || parseMessage(msg, &response) != nil || response.role != answered {
		return false
	}
	r.Result = response.Result
	return true
}

// answer sums up the answer's records, which a value may hold several of.
func (v *values) answer() outcome.Result {
	var answer answerSet
	for i, value := range v.data {
		for data := range strings.FieldsFuncSeq(value, func(r rune) bool { return r == ',' || r == '\n' }) {
			var rr record
			if len(v.types) == len(v.data) {
				rr.setType(v.types[i])
			}
			if words := strings.SplitN(data, "\t", 5); len(words) == 5 { // a line of a zone file
				rr.setType(words[3])
				data = words[4]
			}
			data = strings.TrimSpace(data)
			if word, rest, found := strings.Cut(data, " "); found && rr.qtype == 0 && rr.setType(word) { // "A 192.0.2.1"
				data = rest
			}
			if address, err := netip.ParseAddr(data); err == nil {
				answer.add(dns.TypeA, digestAddress(address))
				continue
			}
			if rr.qtype == 0 && !answer.found && !strings.Contains(data, " ") {
				rr.qtype = dns.TypeCNAME // a name that comes first is the alias, or all that there is
			}
			answer.add(rr.qtype, outcome.DigestName(strings.TrimSuffix(data, ".")+"."))
		}
	}
	return answer.result()
}

func digestAddress(address netip.Addr) uint32 {
	bytes := address.As16()
	return outcome.DigestAddress(bytes[16-address.BitLen()/8:])
}
