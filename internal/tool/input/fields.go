package input

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
)

// field is something that a structured record may say about a query.
type field uint8

const (
	nameField field = iota
	timeField
	clientField
	typeField
	classField
	codeField
	answerField
	directionField
	dateField // beside a time that is only a clock's
	portField
	idField
	serverField
	serverPortField
	opcodeField
	sizeField     // of the response
	durationField // as CoreDNS writes it
	answerTypeField
	eventField
	packetField  // the record is one packet
	messageField // a log's line, which a shipper has wrapped
	fieldCount
)

// fieldTable gives the keys under which each field is usual, best first, in lower
// case and without punctuation. A key in brackets could mean something else, so
// its value must fit. The fields with a name may be named by the operator.
var fieldTable = [fieldCount]struct{ name, keys string }{
	nameField: {"name", "qname queryname questionname rrname queriesrrname dnsqryname dnsquery dnsname querydomain qh " +
		"(query) (question) (fqdn) (domain) (domainname) (name) (hostname) (host)"},
	timeField: {"time", "querytimestamp querytime dnstaptimestamprfc3339ns timestamp ts time eventtime datetime timegenerated " +
		"realtimetimestamp timeunixnano frametimeepoch timeutc timestamputc logtime epoch (t) (date) (when)"},
	clientField: {"client", "clientip clientaddr clientaddress clientipaddress remoteip remoteaddr srcaddr srcip sourceip sourceaddress idorigh " +
		"networkqueryip queryip ipsrc ipv6src client remote (src) (source) (ip)"},
	typeField:       {"type", "qtype qtypename querytype questiontype rrtype queriesrrtype dnsqrytype recordtype qt (type)"},
	classField:      {"class", "qclass queryclass questionclass qc class"},
	codeField:       {"code", "rcodename rcode responsecodename responsecode dnsflagsrcode returncode replycode (code) (status) (result) (response) (reply)"},
	answerField:     {"answer", "answersrdata answersdata answers rdata answer groupedcname groupeda groupedaaaa"},
	directionField:  {"direction", "dnsflagsresponse qr isresponse (dnstapoperation) (direction) (messagetype) (type)"},
	dateField:       {"", "date day"},
	portField:       {"port", "clientport remoteport srcport sourceport idorigp networkqueryport udpsrcport tcpsrcport port"},
	idField:         {"", "transid transactionid dnsid"},
	serverField:     {"destination", "destip dstip destinationip idresph ipdst ipv6dst (dst)"},
	serverPortField: {"", "destport dstport destinationport idrespp udpdstport tcpdstport"},
	opcodeField:     {"", "opcode"},
	sizeField:       {"", "rsize responsesize"},
	durationField:   {"", "durationseconds (duration)"},
	answerTypeField: {"", "answersrrtype answerstype"},
	eventField:      {"", "eventtype"},
	packetField:     {"", "ipsrc ipv6src"},
	messageField:    {"", "log message msg line textpayload content body raw"},
}

// envelopes are the objects that hold a record's fields without being part of their names.
var envelopes = []string{"dns", "jsonPayload", "_source", "layers", "fields", "attributes", "properties", "result", "data", "body", "log", "message", "log_processed"}

var fieldsByName = func() map[string]field {
	fields := make(map[string]field)
	for f, entry := range fieldTable {
		if entry.name != "" {
			fields[entry.name] = field(f)
		}
	}
	return fields
}()

// meaning is one thing that a key may stand for.
type meaning struct {
	field field
	rank  int // from 1, best first
	vague bool
}

var usualMeanings = func() map[string][]meaning {
	meanings := make(map[string][]meaning)
	for f, entry := range fieldTable {
		for i, key := range strings.Fields(entry.keys) {
			bare := strings.Trim(key, "()")
			meanings[bare] = append(meanings[bare], meaning{field(f), i + 1, bare != key})
		}
	}
	return meanings
}()

// Fields names the keys or columns of structured records, as in
// "name=question.host,time=at". A column without a header is a number from 1,
// and "code=" says that no key holds the code. It is a flag.Value.
type Fields map[string]string

// Set adds a list of FIELD=KEY.
func (f *Fields) Set(list string) error {
	if *f == nil {
		*f = make(Fields)
	}
	for pair := range strings.SplitSeq(list, ",") {
		name, key, found := strings.Cut(pair, "=")
		name = strings.TrimSpace(name)
		if _, known := fieldsByName[name]; !found || !known {
			return fmt.Errorf("%q is not FIELD=KEY, where FIELD is one of %s", pair, strings.Join(slices.Sorted(maps.Keys(fieldsByName)), ", "))
		}
		(*f)[name] = strings.TrimSpace(key)
	}
	return nil
}

func (f *Fields) String() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(*f)) {
		pairs = append(pairs, name+"="+(*f)[name])
	}
	return strings.Join(pairs, ",")
}

// within returns the fields as the elements of the array at path have them, or nil if that changes none.
func (f Fields) within(path string) (inner Fields) {
	for name, key := range f {
		if rest, found := strings.CutPrefix(key, path+"."); found {
			if inner == nil {
				inner = maps.Clone(f)
			}
			inner[name] = rest
		}
	}
	return inner
}

// key is a column, or a path into a JSON object, and what it may stand for.
type key struct {
	path     string
	meanings []meaning
	inArray  bool // it has been met in one
}

func newKey(path string, named Fields) *key {
	inner := path
	for usualMeanings[bareKey(inner)] == nil {
		outer, rest, nested := strings.Cut(inner, ".")
		if !nested || !slices.Contains(envelopes, outer) {
			break
		}
		inner = rest
	}
	k := &key{path: path}
	for _, m := range usualMeanings[bareKey(inner)] {
		if _, taken := named[fieldTable[m.field].name]; !taken {
			k.meanings = append(k.meanings, m)
		}
	}
	for name, wanted := range named {
		if wanted != "" && strings.EqualFold(wanted, path) {
			k.meanings = append(k.meanings, meaning{field: fieldsByName[name], rank: 1})
		}
	}
	return k
}

func (k *key) means(f field) bool {
	return slices.ContainsFunc(k.meanings, func(m meaning) bool { return m.field == f })
}

func bareKey(path string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, path)
}

func isKey(word string) bool {
	return !strings.Contains(word, ".") && usualMeanings[bareKey(word)] != nil
}
