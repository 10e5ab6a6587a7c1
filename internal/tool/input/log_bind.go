package input

import "strings"

// parseBIND reads BIND's queries and responses categories. Older versions lack the "@0x" word and the name in brackets:
//
//	client @0x7f37e54d2098 192.0.2.7#51574 (www.example.org): view inside: query: www.example.org IN A +E(0)K (192.0.2.53)
//	client @0x7f37e54d2098 192.0.2.7#51574 (www.example.org): response: www.example.org IN A NOERROR 1 0 1 +E(0)K (192.0.2.53)
func parseBIND(line string, r *record) (string, verdict) {
	before, rest, found := strings.Cut(line, ": query: ")
	if !found {
		if before, rest, found = strings.Cut(line, ": response: "); !found || !strings.Contains(before, "#") {
			return "", foreign
		}
		r.role = answered
	}
	before, port, _ := strings.Cut(before, "#")
	prefix, client := cutLast(before, " ")
	name, rest := cutWord(rest)
	class, rest := cutWord(rest)
	qtype, rest := cutWord(rest)
	if rest == "" || !r.setClient(client) || !r.setType(qtype) || !r.setName(name) {
		return "", damaged
	}
	r.setClass(class)
	for i := 0; i < len(port) && isDigit(port[i]); i++ {
		r.port = 10*r.port + uint16(port[i]-'0')
	}
	if r.role == answered {
		code, _ := cutWord(rest)
		r.setCode(code)
	}
	return prefix, parsed
}
