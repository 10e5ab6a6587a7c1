package input

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/coredns-watertight/watertight/internal/namefile"
	"github.com/coredns-watertight/watertight/internal/outcome"
	"github.com/coredns-watertight/watertight/internal/textfile"
)

// verdict is what a parser makes of a line.
type verdict uint8

const (
	foreign    verdict = iota // no query or response, by its looks
	ignored                   // a line of this format that holds neither
	damaged                   // it should hold one, and cannot be read
	unfinished                // a row that goes on in the next line
	parsed                    // the record is filled in
	several                   // JSON whose arrays may hold a record in each element
)

const (
	// sniffLines is how many lines decide whether a text is a list.
	sniffLines = 100
	// maxPreamble is how many other lines may come before the first query.
	maxPreamble = 1_000_000

	noBreakSpace = "\u00a0"
)

type numberedLine struct {
	number  int64
	text    string
	verdict verdict // of one that is held: what it is if it is not read again
}

// textReader reads a log, structured records or a list, in the format that
// its first queries elect.
type textReader struct {
	source *source
	item   string // what is numbered: "line" or "record"
	err    error
	record record
	times  timeFinder
	bad    unreadable

	choice
	found choice         // how the last query was parsed
	list  *namefile.List // set if it is a list
	structured
	open numberedLine // a row that is unfinished

	// Until the format is known:
	head     []numberedLine // the first lines that are neither blank nor comments
	lines    int            // how many of those there have been
	election election
}

func readText(r io.Reader, s *source) error {
	t := &textReader{source: s, item: "line", times: timeFinder{today: time.Now()}, structured: structured{keys: make(map[string]*key), named: s.player.opts.Fields}}
	text, reshaped := oneObjectALine(textfile.NewReader(r))
	if reshaped {
		t.item = "record"
	}
	var number int64
	lines := textfile.NewDecodedScanner(text)
	for s.player.err == nil && t.err == nil && lines.Scan() {
		line := lines.Text()
		if !reshaped || line != "" {
			number++
			t.add(numberedLine{number: number, text: line})
		}
		if t.chosen() || number < maxPreamble {
			continue
		} else if t.election.total == 0 {
			return fmt.Errorf("no query in the first %d %ss, which is the limit: %w", maxPreamble, t.item, t.unknown())
		}
		t.elect()
	}
	if t.open.text != "" {
		t.reject(t.open)
	}
	if !t.chosen() && t.lines < sniffLines && t.err == nil {
		t.tryList()
	}
	if t.election.total > 0 {
		t.elect()
	}
	if t.dropHeld(); t.err != nil {
		return t.err
	}

	err := lines.Err()
	switch limited := errors.Is(err, textfile.ErrLongLine); {
	case errors.Is(err, textfile.ErrBlankRun):
		return err
	case limited && reshaped:
		return fmt.Errorf("record %d is %w; jq -c can write one query to a line", number+1, textfile.ErrLongLine)
	case !t.chosen() && err != nil:
		return fmt.Errorf("%w: %w", err, ErrUnknownFormat)
	case !t.chosen() && t.lines > 0:
		return t.unknown()
	case !t.chosen():
		s.summary.Format = Empty
	case limited:
		return err
	case err != nil:
		err = cutOff{t.item, number, err}
	}
	if missing := t.reportFields(); missing != nil {
		return missing
	}
	t.times.report(&s.summary)
	t.bad.report(&s.summary, t.item)
	s.item = t.item
	if s.summary.OtherLines > 0 {
		s.summary.assume("%s with no query passed over", plural(s.summary.OtherLines, t.item))
	}
	return err
}

func (t *textReader) reset() { t.record = record{name: t.record.name[:0]} }

func (t *textReader) add(line numberedLine) {
	switch {
	case t.open.text != "":
		line, t.open = numberedLine{number: t.open.number, text: t.open.text + "\n" + line.text}, numberedLine{}
	case t.list != nil:
		t.playEntry(line)
		return
	case t.tryHeader(line.text):
		t.dropHeld()
		t.keep(line)
		return
	case namefile.IsBlank(line.text) && (t.delimiter != ';' || strings.Trim(line.text, "; ") == ""):
		return
	case !t.chosen() && t.delimiter == 0 && t.lines < sniffLines && t.election.total <= plainVotes:
		t.tryHeadless(line.text)
	}

	const maxRowLines = 64
	e, before := &t.election, t.election.total
	switch line.verdict = t.read(line); {
	case line.verdict == unfinished && len(line.text) < textfile.MaxLine && strings.Count(line.text, "\n") < maxRowLines:
		t.open = line
	case t.chosen() || e.total == before && len(e.held) >= sniffLines:
		t.account(line, line.verdict)
	default:
		e.held = append(e.held, line)
	}
	if t.chosen() {
		return
	}
	if e.total >= quorum {
		t.elect()
	} else {
		t.keep(line)
	}
}

// read plays a line's queries, or until the format is known counts their votes.
func (t *textReader) read(line numberedLine) verdict {
	t.times.unread, t.found = "", choice{}
	v := foreign
	if t.delimiter != 0 {
		v = t.readRow(line.text)
	}
	if t.delimiter == 0 || !t.chosen() && (v == foreign || v != parsed && t.header == "") {
		if v = t.readLine(line.text, stamp{}, 0); v == parsed || t.header == "" {
			t.columns, t.delimiter = nil, 0 // it only looked like a table
		}
	}
	switch {
	case v == several:
		return t.readElements(line)
	case v == parsed && t.chosen():
		t.play(line)
	case v == parsed:
		t.vote()
	}
	return v
}

// account counts a line that gave no query.
func (t *textReader) account(line numberedLine, v verdict) {
	switch v {
	case damaged, unfinished:
		t.reject(line)
	case foreign:
		t.source.summary.OtherLines++
	}
}

// keep holds a line of a text whose format is not known, in case it is a list.
func (t *textReader) keep(line numberedLine) {
	if t.lines++; t.lines == 1 && strings.Contains(line.text, "\x00") {
		t.err = ErrUnknownFormat
	} else if t.lines <= sniffLines && !t.chosen() {
		if t.head = append(t.head, line); t.lines == sniffLines {
			t.tryList()
		}
	}
}

// play hands over the record of a line, unless its time is there and cannot be read.
func (t *textReader) play(line numberedLine) {
	r := &t.record
	switch {
	case t.err != nil:
	case r.nanos != 0 || t.times.unread == "" || t.source.player.opts.Rate != 0:
		if (r.role == exchange || r.role == answered) && r.Outcome == outcome.Unknown && !r.local {
			t.source.uncoded.add(line.number, line.quote)
		}
		t.source.add(r)
	case t.source.latest != 0:
		t.reject(line)
	default:
		t.err = fmt.Errorf("%s %d: the time in %.60q cannot be read; write times as 2026-03-04T13:01:23Z or as an epoch, "+
			"or give -rate to play the queries without them", t.item, line.number, t.times.unread)
	}
}

// readLine reads a line that may have come out of so many wrappers, which gave it a time.
func (t *textReader) readLine(line string, outer stamp, depth int) verdict {
	if depth > 0 {
		line = strings.TrimRight(textfile.WithoutColours(line), "\r\n")
	}
	if strings.IndexByte(line, noBreakSpace[0]) >= 0 { // copied from a web page
		line = strings.ReplaceAll(line, noBreakSpace, " ")
	}
	// CloudWatch's text has the time of ingestion before a line, and the line's own after it.
	var trailing stamp
	if strings.IndexByte(line, '\t') >= 0 {
		before, last := cutLast(line, "\t")
		if s, rest := t.times.parse(last); s.nanos != 0 && rest == "" {
			line, trailing = before, s
		}
	}
	if prefix, object := cutObject(line); object != "" {
		return t.readObject(object, trailing.or(t.times.find(prefix)).or(outer), depth)
	}
	prefix, v := t.readLog(line)
	if v == parsed {
		t.record.stamp = trailing.or(t.times.find(prefix)).or(outer)
	}
	return v
}

// readLog takes another log's query for damage: it is one that goes unplayed.
func (t *textReader) readLog(line string) (prefix string, v verdict) {
	if t.log != nil {
		t.reset()
		if prefix, v = t.log.parse(line, &t.record); v != foreign {
			return prefix, v
		}
	}
	for i := range logFormats {
		log := &logFormats[i]
		t.reset()
		switch prefix, result := log.parse(line, &t.record); {
		case result == damaged && t.log == nil:
			v = damaged
		case result != parsed || t.record.role == answered && log.format == DnsmasqLog: // many a line could pass for one of those
		case t.chosen():
			return "", damaged
		default:
			t.found = choice{format: log.format, log: log}
			return prefix, parsed
		}
	}
	if strings.ContainsRune(line, 0) {
		v = damaged
	}
	return "", v
}

func (t *textReader) reject(line numberedLine) { t.bad.add(line.number, line.quote) }

func (l numberedLine) quote() string {
	if strings.ContainsRune(l.text, utf8.RuneError) {
		return fmt.Sprintf("%.120q (not UTF-8 or UTF-16)", l.text)
	}
	return fmt.Sprintf("%.120q", l.text)
}
