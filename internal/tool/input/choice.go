package input

import "slices"

// choice is a way to read a text's queries.
type choice struct {
	format  Format
	log     *logFormat // set if the text is a log, wrapped or not
	name    *key       // set if it holds records
	depth   int        // of those, in wrappers
	inArray bool       // the lines or records are an array's elements
}

const (
	// quorum is the votes that end an election. A line with only a name has one,
	// since other programs write names too.
	quorum = 1000
	// plainVotes is the votes of a line that also has a type or a code.
	plainVotes = 50
)

// election lets a text's first queries choose its format, so that no one line does.
type election struct {
	candidates []choice
	votes      []int
	total      int
	held       []numberedLine // to be read again in the format that wins
}

// vote counts the query that has just been parsed.
func (t *textReader) vote() {
	e, votes := &t.election, 1
	if t.record.qtype != 0 || t.record.role != codeless && t.record.Outcome != 0 {
		votes = plainVotes
	}
	if t.delimiter != 0 { // a row agrees with its header, which is a second line already
		votes = quorum
	}
	t.found.inArray = t.arrays > 0
	at := slices.Index(e.candidates, t.found)
	if at < 0 {
		at, e.candidates, e.votes = len(e.votes), append(e.candidates, t.found), append(e.votes, 0)
	}
	e.votes[at] += votes
	e.total += votes
}

// elect chooses the format, and plays the lines that have waited for it.
func (t *textReader) elect() {
	e := t.election
	t.choose(e.candidates[slices.Index(e.votes, slices.Max(e.votes))])
	t.wrapper, t.seen, t.times = nil, nil, timeFinder{today: t.times.today, dayFirst: t.times.dayFirst, knowsOrder: t.times.knowsOrder}
	t.used[nameField] = t.name
	if t.log != nil {
		t.source.codesOnly, t.source.lone = t.log.codesOnly, t.format != DnsmasqLog
	}
	for _, line := range e.held {
		t.account(line, t.read(line))
	}
}

func (t *textReader) choose(c choice) {
	t.choice, t.source.summary.Format, t.head, t.election = c, c.format, nil, election{}
}

func (t *textReader) chosen() bool { return t.format != "" }

// dropHeld counts the lines that wait and have no vote, such as the titles above a table.
func (t *textReader) dropHeld() {
	t.election.held = slices.DeleteFunc(t.election.held, func(line numberedLine) bool {
		t.account(line, line.verdict)
		return line.verdict != parsed
	})
}
