package input

import (
	"fmt"
	"time"
)

// Format is a kind of recording, named as a person would name it.
type Format string

// The formats that Read recognises.
const (
	Pcap         Format = "pcap"
	Pcapng       Format = "pcapng"
	Dnstap       Format = "dnstap"
	CoreDNSLog   Format = "CoreDNS log"
	BINDLog      Format = "BIND query log"
	UnboundLog   Format = "Unbound query log"
	DnsmasqLog   Format = "dnsmasq query log"
	PowerDNSLog  Format = "PowerDNS query log"
	Route53Log   Format = "Route 53 query log"
	CollectorLog Format = "DNS-collector log"
	JSONRecords  Format = "JSON records"
	Table        Format = "CSV or TSV"
	Dnsperf      Format = "dnsperf file"
	NameList     Format = "name list"
	Empty        Format = "empty file"
)

// IsList reports whether someone wrote the file, which is then no record of traffic.
func (f Format) IsList() bool { return f == NameList || f == Dnsperf }

// Summary says what one file held, and what had to be assumed about it.
type Summary struct {
	Path       string // "standard input" for "-"
	Format     Format
	Queries    int64 // Query events, of any opcode
	Unanswered int64 // those that were lost
	Local      int64 // those whose answer the server made up, as an ad blocker does
	Untimed    int64 // those that were played at Options.Rate
	Start, End time.Time

	HasTimes, HasClients, HasCodes bool

	// Unreadable counts the lines, packets or frames that should have held a
	// query or a response and did not. FirstUnreadable is the number of the first, from 1.
	Unreadable      int64
	FirstUnreadable int64
	// Unread is the sum of Unreadable, the responses with no query, and the queries with no code in a file that has some.
	Unread     int64
	OtherLines int64 // that are no queries, such as a server's banner
	CutOff     bool

	// Assumptions and Warnings are sentences to show to the user, with no full
	// stop. They cover all the fields above. Text from the file is quoted in them.
	Assumptions []string
	Warnings    []string
}

func (s *Summary) assume(format string, args ...any) {
	s.Assumptions = append(s.Assumptions, fmt.Sprintf(format, args...))
}

func (s *Summary) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}

// unreadable counts the items of a file that could not be read, and remembers the first.
type unreadable struct {
	count, first int64
	detail       string
}

func (u *unreadable) add(number int64, detail func() string) {
	if u.count++; u.count == 1 || number < u.first {
		u.first, u.detail = number, detail()
	}
}

// report takes the items' name, such as "line".
func (u *unreadable) report(s *Summary, item string) {
	s.Unreadable, s.FirstUnreadable = u.count, u.first
	if u.count > 0 {
		s.warn("%s could not be read; the first is %s %d: %s", plural(u.count, item), item, u.first, u.detail)
	}
}

func plural(count int64, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}
