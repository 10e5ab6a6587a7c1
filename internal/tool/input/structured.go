package input

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/coredns-watertight/watertight/internal/textfile"
)

const (
	maxWrappers = 3    // records within each other's strings
	maxNesting  = 6    // of the JSON that is looked into
	maxKeys     = 4096 // whose meanings are remembered
	maxPath     = 256
)

// structured is what a textReader keeps for JSON objects and a table's rows.
// Either is a list of cells, which hold a query's fields or a log's line.
type structured struct {
	named  Fields // the operator's, within the arrays that have been opened
	keys   map[string]*key
	path   []byte
	levels [maxWrappers]level

	columns   []*key // of the header
	delimiter byte   // 0 if the text is no table
	header    string
	row       []string

	wrapper      *key             // under which the last line was found
	used         [fieldCount]*key // the first of each field
	oddDirection string           // the first that was not understood
	fitted       [fieldCount]bool // of those that the operator named: a value was of use
	misfits      [fieldCount]string
	hasArray     bool  // the last object had one
	unwrapped    bool  // the last record's query was in a wrapped line
	elements     int64 // read from the outermost ones
	arrays       int   // that are open
	hasAnswers   bool
	seen         []string // the keys of the first record, for an error
}

// level is the last record at one depth of wrappers.
type level struct {
	cells  []cell
	values values
}

func (t *textReader) key(path []byte) *key {
	k := t.keys[string(path)]
	if k == nil {
		if k = newKey(string(path), t.named); len(t.keys) < maxKeys {
			t.keys[k.path] = k
		}
	}
	return k
}

// cutObject finds a JSON object that ends a line. A name in a log cannot start
// one, since its quotes are escaped.
func cutObject(line string) (prefix, object string) {
	at := strings.IndexByte(line, '{')
	if at < 0 || !strings.HasPrefix(strings.TrimLeft(line[at+1:], " \t\n"), `"`) {
		return "", ""
	}
	return line[:at], strings.TrimRight(line[at:], ", \t\r\n")
}

func (t *textReader) readObject(object string, outer stamp, depth int) verdict {
	outermost := depth == 0 && t.arrays == 0
	switch {
	case outermost && t.inArray && strings.Contains(object, "["):
		return several // each is checked by itself, so a damaged one costs no other
	case depth == maxWrappers:
		return damaged
	case !gjson.Valid(object):
		if outermost && !t.chosen() {
			t.readElements(numberedLine{text: object}) // for their votes
		}
		return damaged
	}
	level := &t.levels[depth]
	t.path, t.hasArray = t.path[:0], false
	level.cells = t.flatten(level.cells[:0], gjson.Parse(object), 0)
	mayBeSeveral := t.hasArray && depth == 0 && t.arrays < maxNesting
	v := t.readCells(JSONRecords, outer, depth)
	if mayBeSeveral && t.holdsSeveral(v) {
		return several
	}
	return v
}

// flatten appends the values in a JSON value. An array's elements share its path.
func (t *textReader) flatten(cells []cell, value gjson.Result, nesting int) []cell {
	switch {
	case value.Type == gjson.String:
		return t.appendCell(cells, strings.TrimSpace(value.Str))
	case value.Type == gjson.Null || value.Raw == "[]":
		return t.appendCell(cells, "")
	case value.Type != gjson.JSON:
		return t.appendCell(cells, value.Raw)
	case nesting == maxNesting:
		return cells
	}
	size := len(t.path)
	first := len(cells)
	value.ForEach(func(name, inner gjson.Result) bool {
		if t.path = t.path[:size]; size > 0 && name.Str != "" {
			t.path = append(t.path, '.')
		}
		if t.path = append(t.path, name.Str...); len(t.path) <= maxPath {
			cells = t.flatten(cells, inner, nesting+1)
		}
		return true
	})
	if t.path = t.path[:size]; value.Raw[0] == '[' {
		t.hasArray = true
		for _, c := range cells[first:] {
			c.inArray = true
		}
	}
	return cells
}

// appendCell spares a lookup where the last record had the same key in the same place.
func (t *textReader) appendCell(cells []cell, text string) []cell {
	if n := len(cells); n < cap(cells) {
		if k := cells[:n+1][n].key; k != nil && k.path == string(t.path) {
			return append(cells, cell{k, text})
		}
	}
	return append(cells, cell{t.key(t.path), text})
}

// tryHeader takes a line for a table's header if it names a field that a list
// of names would not have.
func (t *textReader) tryHeader(line string) bool {
	names, zeek := strings.CutPrefix(line, "#fields\t")
	if !zeek && (t.chosen() || t.election.total > plainVotes || t.lines > sniffLines || t.header != "" && strings.HasPrefix(line, "#") || strings.ContainsAny(line, "{}")) {
		return false
	}
	for _, delimiter := range []byte(textfile.Delimiters) {
		cells, _ := textfile.SplitRow(nil, strings.TrimLeft(names, "# "), delimiter)
		isValue := func(cell string) bool { return len(cell) > 64 || cell != "" && isDigit(cell[0]) }
		if len(cells) < 2 || slices.ContainsFunc(cells, isValue) {
			continue
		}
		columns := make([]*key, len(cells))
		for i, name := range cells {
			columns[i] = t.column(i, name)
		}
		if slices.ContainsFunc(columns, func(k *key) bool {
			return k.means(timeField) || k.means(clientField) || k.means(codeField) || k.means(messageField) ||
				k.means(nameField) && t.named["name"] != ""
		}) {
			t.columns, t.delimiter, t.header = columns, delimiter, line
			return true
		}
	}
	return false
}

// column returns the key of a column, which the operator may name by its number.
func (t *textReader) column(index int, name string) *key {
	number, named := strconv.Itoa(index+1), t.named
	k := newKey(cmp.Or(name, number), named)
	if name != "" {
		k.meanings = append(k.meanings, newKey(number, named).meanings...)
	}
	return k
}

// tryHeadless takes a text for a table with no header if the operator has numbered
// its columns, or if a line has the doubled quotes of a log's line in a cell.
func (t *textReader) tryHeadless(line string) {
	if !isDigits(t.named["name"]) && !strings.Contains(line, `""`) || strings.HasPrefix(line, "{") {
		return
	}
	for _, delimiter := range []byte(textfile.Delimiters + " ") {
		if cells, whole := textfile.SplitRow(nil, line, delimiter); whole && (len(cells) > 1 || delimiter == ' ' && cells[0] != line) {
			for i, text := range cells {
				k := t.column(i, "")
				if s, rest := new(timeFinder).parse(text); s.nanos != 0 && rest == "" && len(k.meanings) == 0 {
					k.meanings = []meaning{{field: timeField, rank: 2 + i}}
				}
				t.columns = append(t.columns, k)
			}
			t.delimiter = delimiter
			return
		}
	}
}

// readRow returns unfinished for a row that ends inside a quoted cell.
func (t *textReader) readRow(line string) verdict {
	if line == t.header { // files joined with cat
		return ignored
	}
	var whole bool
	if t.row, whole = textfile.SplitRow(t.row[:0], line, t.delimiter); !whole {
		return unfinished
	}
	level := &t.levels[0]
	level.cells = level.cells[:0]
	for i, text := range t.row[:min(len(t.row), len(t.columns))] {
		level.cells = append(level.cells, cell{t.columns[i], text})
	}
	if lacking := t.columns[len(level.cells):]; t.source.summary.Format == Table &&
		slices.ContainsFunc(lacking, func(k *key) bool { return slices.Contains(t.used[:codeField+1], k) }) {
		if len(t.row) == 1 && !strings.ContainsAny(line, ".:") {
			return foreign // a title, or a total
		}
		return damaged
	}
	v := t.readCells(Table, stamp{}, 0)
	if v == foreign && t.source.summary.Format == Table && slices.ContainsFunc(level.cells, func(c cell) bool {
		return c.key == t.used[nameField] && !isUnset(c.text)
	}) {
		return damaged
	}
	return v
}

// readCells reads the record at a depth: by its own fields if one is surely a
// query's name, or else as a wrapper of a log's line, or else by a vaguer name.
func (t *textReader) readCells(format Format, outer stamp, depth int) verdict {
	cells, v := t.levels[depth].cells, &t.levels[depth].values
	v.gather(cells)
	t.unwrapped = false
	if t.seen == nil {
		for _, c := range cells[:min(len(cells), 24)] {
			t.seen = append(t.seen, c.path)
		}
	}
	when := t.timeOf(v, outer)
	if v.text[timeField] != "" {
		t.fitted[timeField] = true // or else it is an error of its own
	}
	name := v.text[nameField]
	isOurs := func(k *key) bool { return depth == t.depth && t.name != nil && k != nil && t.name.path == k.path }
	if odd := v.oddName; name == "" && isOurs(odd.key) && v.hasMore() {
		name, v.text[nameField], v.keys[nameField] = odd.text, odd.text, odd.key // clients ask for URLs and addresses too
	}
	// A shipper's "host" is no query's name, even around records that have theirs under a vague key.
	if name == "" || v.vagueName && !isOurs(v.keys[nameField]) {
		result := t.unwrap(cells, when, depth)
		t.unwrapped = result != foreign
		wrapper := v.keys[messageField] != nil && v.text[typeField] == "" && v.text[codeField] == ""
		if result != foreign || name == "" || wrapper || t.chosen() || !strings.Contains(name, ".") {
			return result
		}
	}
	if format == Table && !t.chosen() && v.keys[timeField] == nil && v.keys[clientField] == nil && v.keys[codeField] == nil && len(t.named) == 0 {
		return foreign // a list, with columns of no use
	}
	if v.vagueName && v.rival != nil && t.chosen() && !t.source.lone {
		t.err = fmt.Errorf("either %.40q or %.40q could hold the name that was asked; choose with -fields name=KEY", v.keys[nameField].path, v.rival.path)
		return damaged
	}

	if t.hasAnswers = t.hasAnswers || len(v.data) > 0; t.hasAnswers && v.keys[answerField] == nil {
		v.keys[answerField] = t.used[answerField] // such a writer leaves an empty answer out
	}
	t.reset()
	result := v.fill(&t.record, t.source.player.opts.Port)
	t.record.stamp = when
	switch {
	case result != parsed:
	case t.chosen():
		t.source.lone, t.source.codesOnly = true, !t.hasAnswers
		t.noteFields(v)
	case v.keys[sizeField] != nil && v.keys[opcodeField] != nil: // its own JSON
		t.found = choice{format: CoreDNSLog, name: v.keys[nameField], depth: depth}
	default:
		t.found = choice{format: format, name: v.keys[nameField], depth: depth}
	}
	return result
}

func (t *textReader) timeOf(v *values, outer stamp) stamp {
	text := v.text[timeField]
	if text == "" {
		return outer
	}
	if date := v.text[dateField]; date != "" && strings.IndexByte(text[:min(3, len(text))], ':') > 0 {
		text = date + " " + text
	}
	return t.times.field(text).or(outer)
}

// unwrap looks for a log's line in every cell, first where the last one was.
func (t *textReader) unwrap(cells []cell, when stamp, depth int) verdict {
	const shortestLine = 16
	if at := slices.IndexFunc(cells, func(c cell) bool { return c.key == t.wrapper }); at >= 0 && t.chosen() {
		return t.readLine(cells[at].text, when, depth+1)
	}
	result := foreign
	for _, c := range cells {
		if len(c.text) < shortestLine || !strings.ContainsAny(c.text, " {"+noBreakSpace) || c.means(timeField) {
			continue
		}
		switch v := t.readLine(c.text, when, depth+1); v {
		case parsed:
			t.wrapper = c.key
			return v
		case damaged:
			if c.means(messageField) {
				result = v
			}
		}
	}
	return result
}
