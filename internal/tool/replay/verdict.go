package replay

import (
	"fmt"
	"slices"
	"strings"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/tool/input"
	"github.com/coredns-watertight/watertight/internal/tool/terminal"
)

// Verdict says whether blocking may be turned on for the recorded traffic.
type Verdict string

// The verdicts.
const (
	Safe        Verdict = "safe"
	RefusedReal Verdict = "refused_real_names"
	CannotTell  Verdict = "cannot_tell"
)

// Doubt is something that the recording does not show.
type Doubt struct {
	Why     string `json:"why"`
	Instead string `json:"instead"`
}

// Finding is what a report opens with.
type Finding struct {
	Verdict Verdict `json:"verdict"`
	// The first of Cures keeps all protection. The others are for incidents that were no floods.
	Cures  []Suggestion `json:"cures"`
	Doubts []Doubt      `json:"doubts"`
}

const (
	recordAnswers   = "record a capture (tcpdump -w FILE port 53) or dnstap"
	recordResponses = "record both directions (tcpdump -w FILE port 53), or log every response with its code"
)

// giveVerdict completes a report that has its lists. rateGiven says that the
// operator vouches for the rate at which queries with no time were played.
func (p *player) giveVerdict(r *Report, files []input.Summary, rateGiven bool) {
	r.Finding = Finding{Safe, []Suggestion{}, []Doubt{}}
	doubt := func(instead, why string, args ...any) {
		r.Verdict, r.Doubts = CannotTell, append(r.Doubts, Doubt{fmt.Sprintf(why, args...), instead})
	}
	invented, coded := false, false
	for _, f := range files {
		slight := input.Slight * float64(f.Queries)
		if float64(f.Untimed) > slight && !rateGiven {
			invented = true
			doubt("record times (kubectl logs --timestamps, or a capture), or give the busiest second's queries as -rate",
				"%s has queries with no time, and whether anything is refused depends on their rate", f.Path)
		}
		switch coded = coded || f.HasCodes; {
		case f.Queries > 0 && !f.HasCodes:
			doubt(recordResponses, "%s has no response codes, so a flood cannot be told from names that exist", f.Path)
		case float64(f.Unread) > slight:
			doubt("mend what the warnings name, or "+recordAnswers, "%s has %s that could not be used, beside %s",
				f.Path, terminal.Count(f.Unread, "entry", "entries"), terminal.Count(f.Queries, "query", "queries"))
		}
	}
	switch judged := r.Queries - r.Outside; {
	case r.Queries == 0:
		doubt("check the file, -port, -from and -to", "there is no query to judge")
	case judged == 0:
		doubt("record the server that the Corefile is for, or check -block", "no query is for a protected zone")
	case 2*p.passedLost > judged-r.Refused:
		doubt(recordResponses, "most of the queries that would have passed have no response, so real names look lost too")
	case r.Refused > 0 && p.resolved == 0 && coded:
		doubt("log successes too, which CoreDNS's class denial and class error leave out", "no query resolved, so no real name could be seen to be refused")
	}
	if r.Undecided > 0 {
		doubt(recordAnswers, "%s came in a surge of new names, which is blocked if they fail or if a wildcard gives them all one answer",
			terminal.Count(r.Undecided, "query", "queries"))
	}
	if r.real > 0 && !invented {
		r.Verdict, r.Cures = RefusedReal, r.cures()
	}
}

// maxSlowedCures bounds the slowed clients that are named: a ration may reach them all.
const maxSlowedCures = 5

// cures has the line that keeps all protection first.
func (r *Report) cures() []Suggestion {
	cures := []Suggestion{{Line: "known real-names.txt", Why: "a list of them, or their zone file; floods are still blocked"}}
	add := func(line, why string) {
		if !slices.ContainsFunc(cures, func(s Suggestion) bool { return s.Line == line }) {
			cures = append(cures, Suggestion{Line: line, Why: why})
		}
	}
	for _, sig := range r.blocked() {
		switch {
		case sig.real == 0:
		case sig.Client != "":
			add("allow client "+sig.Client, "it is then never blocked or slowed")
		case sig.Zone != "" && isPlain(sig.Zone):
			add("allow zone "+strings.TrimSuffix(sig.Zone, "."), "it then has no protection")
		case sig.Server && sig.Ground != string(detect.Harm):
			add(fmt.Sprintf("tolerate ambiguous %d", 1000*(r.timeline.peak()/1000+1)), "above the busiest second; it replaces any such line")
		}
	}
	for _, c := range r.SlowedClients[:min(len(r.SlowedClients), maxSlowedCures)] {
		if c.real > 0 && c.Client != noClient {
			add("allow client "+c.Client, "it is then never blocked or slowed")
		}
	}
	return cures
}
