package input

import (
	"errors"
	"time"
)

// jitter is how far a record may be out of order, as those of a server's threads
// are, without all of them being sorted.
const jitter = second / 10

var errOutOfOrder = errors.New("the records are out of order")

// source is one file: it takes a decoder's records, and keeps the file's accounts.
type source struct {
	player  *player
	index   int32
	summary Summary

	// lone is set for formats that may record responses only. Until a query is
	// seen, each response then stands for its query too.
	lone bool
	// codesOnly is set for formats that log NOERROR alike with and without an answer.
	codesOnly bool

	previous, latest int64 // times, as recorded
	ended            int64 // when its last query did, on the clock
	rising, falling  int64 // steps between them
	coarse           int64 // records
	disordered       bool

	listed, sawQuery bool
	awaited, decided bool  // records are held, or have been, until it is clear whether there are codes
	blind            int64 // queries played before any response was seen
	resolved, jumps  int64

	structured bool       // Options.Fields applied to it
	item       string     // what a text's numbers count
	uncoded    unreadable // responses whose code is not known
	strays     int64      // responses that matched no query
	paired     int64      // records with a code that settled one without
	response   struct {   // the last that is known by its ID
		origin
		nanos int64
	}
}

// add takes the file's next record, and may change it.
func (s *source) add(r *record) {
	p := s.player
	r.file = s.index
	late := false
	switch {
	case r.nanos != 0:
		if s.previous != 0 && r.nanos > s.previous {
			s.rising++
		} else if r.nanos < s.previous {
			s.falling++
		}
		if r.coarse {
			s.coarse++
		}
		behind := r.nanos < p.latest-jitter
		late, s.disordered = behind || p.untimed, s.disordered || behind
		s.previous, s.latest, p.latest = r.nanos, max(s.latest, r.nanos), max(p.latest, r.nanos)
	case r.role != answered:
		s.summary.Untimed++
		p.untimed = true
	}

	switch {
	case p.sorter == nil && late && p.opts.Restart != nil:
		p.err = errOutOfOrder
	case p.sorter != nil && p.sorter.wants(s):
		p.sorter.add(r)
	default:
		p.add(r)
	}
}

func (s *source) end() {
	if p := s.player; p.sorter != nil && p.sorter.wants(s) {
		p.sorter.rank()
	} else {
		p.drain()
	}
}

// manyQueries is how many queries it takes for the lack of any success to be odd.
const manyQueries = 100

// summarise completes the summary of a file that has been played.
func (s *source) summarise() Summary {
	sum, opts := &s.summary, &s.player.opts
	s.summariseResponses()
	if sum.Queries == 0 {
		if sum.Format == Pcap || sum.Format == Pcapng {
			sum.warn("it holds no DNS queries to port %d", opts.Port)
		} else {
			sum.warn("it holds no queries")
		}
		return *sum
	}
	sum.End = time.Unix(0, s.ended).UTC()
	s.summariseTimes()
	switch {
	case !sum.HasCodes:
		sum.assume("it has no response codes, so what became of its queries is not known")
	case s.blind > 0:
		sum.assume("it has no responses for its first %d queries, so what became of those is not known", s.blind)
	}
	if sum.HasCodes && s.codesOnly {
		sum.assume("it has no answers, so NOERROR was taken to have resolved, and a wildcard does not show")
	}
	if sum.HasCodes && s.resolved == 0 && sum.Queries >= manyQueries {
		sum.warn("none of its queries resolved; if it records only failures, as CoreDNS's log does with class denial or error, every zone looks worse than it was")
	}
	if sum.Unanswered > 0 {
		sum.assume("a query with no response, or none within %v, was taken to have failed (%d of %d)", opts.Timeout, sum.Unanswered, sum.Queries)
	}
	if sum.Local > 0 {
		sum.assume("the server's own blocks were taken for neither answers nor failures (%d of %d)", sum.Local, sum.Queries)
	}
	if !sum.HasClients {
		sum.assume("it has no client addresses")
	}
	return *sum
}

// Slight is the share of a file that may go unread, as the ends of any capture do, without casting doubt on it.
const Slight = 0.01

func (s *source) summariseResponses() {
	sum := &s.summary
	if sum.Format == DnsmasqLog { // it logs its own lookups' replies alike
		s.strays = 0
	}
	const strays = "%s had no query, or came too late, and %s left out"
	count, verb := plural(s.strays, "response"), map[bool]string{true: "was", false: "were"}[s.strays == 1]
	unasked := max(0, s.strays-sum.Unanswered) // the others may be late
	if sum.Unread = sum.Unreadable + unasked; float64(unasked) > Slight*float64(sum.Queries) {
		sum.warn(strays+"; a recording needs both directions", count, verb)
	} else if s.strays > 0 {
		sum.assume(strays, count, verb)
	}
	if s.paired > 0 {
		sum.assume("a record with a code was taken for the response to an earlier one without (%d of %d)", s.paired, sum.Queries)
	}
	if u := s.uncoded; u.count > 0 && sum.HasCodes {
		sum.warn("the response code is missing or unknown in %s, taken for neither answers nor failures; the first is %s %d: %s", plural(u.count, s.item), s.item, u.first, u.detail)
	}
	if sum.HasCodes {
		sum.Unread += max(s.blind, s.uncoded.count)
	}
}

func (s *source) summariseTimes() {
	sum, p := &s.summary, s.player
	const partly = "%d of its %d queries came with no time, and were played before or after the rest at %v a second"
	switch sum.HasTimes = s.latest != 0; {
	case !sum.HasTimes:
		sum.assume("it has no times, so %v queries a second were assumed", p.opts.rate())
	case sum.Untimed > max(1, sum.Queries/100):
		sum.warn(partly, sum.Untimed, sum.Queries, p.opts.rate())
	case sum.Untimed > 0:
		sum.assume(partly, sum.Untimed, sum.Queries, p.opts.rate())
	}
	if s.coarse > sum.Queries/2 {
		sum.assume("its times are whole seconds, so each second's queries were spread evenly over it")
	}
	switch {
	case p.opts.Restart == nil:
	case s.jumps > 0:
		sum.warn("the time goes back at %s, and what follows was moved later; name a file, not a pipe, to have it sorted", plural(s.jumps, "point"))
	case s.disordered && p.sorter.wants(s):
		sum.assume("its queries were out of order, or began before an earlier file's ended, so all were sorted by time")
	}
}
